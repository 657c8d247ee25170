"""The benchmarks' synthetic books.

    python -m benchmarks.books KIND POLICIES FILE

This runs as a process of its own, so that its memory is never counted as that of a measured one.
"""

import sys
from collections.abc import Callable
from pathlib import Path

import numpy as np
import polars as pl
from polars import col

from valuation.synthetic import synthetic_book, year_ends

SEED = 1


def joint_lives(book: pl.DataFrame, number: int) -> pl.DataFrame:
    """Two rated lives on each policy, so that nearly every policy is its own cell."""
    random = np.random.default_rng([SEED, number])
    return book.with_columns(
        sex_2=pl.Series(["M", "F"]).gather(random.integers(0, 2, book.height)),
        issue_age_2=random.integers(18, 61, book.height),
        rating=1 + random.integers(0, 21, book.height) / 20,
        rating_2=1 + random.integers(0, 21, book.height) / 20,
    )


def indonesian(book: pl.DataFrame, number: int) -> pl.DataFrame:
    """As Excel saves the same book in Indonesia, with a row number and a quoted, made-up name."""

    def rupiah(name: str) -> pl.Expr:
        grouped = col(name).cast(pl.String).str.reverse().str.replace_all(r"(\d{3})\B", "$1.").str.reverse()
        return "Rp " + grouped + ",00"

    row = col("policy_id").str.tail(8).cast(pl.Int64)
    products = {"endowment": "Dwiguna", "term": "Berjangka", "whole_life": "Seumur Hidup"}
    frequencies = {1: "Tahunan", 2: "Semesteran", 4: "Triwulanan", 12: "Bulanan"}
    return book.select(
        row.alias("No."),
        col("policy_id").alias("No. Polis"),
        pl.format("Contoh {}; é", row).alias("Nama Tertanggung"),
        col("product").replace_strict(products).alias("Jenis Asuransi"),
        col("plan").alias("Kode Produk"),
        col("sex").replace_strict({"M": "L", "F": "P"}).alias("Jenis Kelamin"),
        col("issue_age").alias("Usia Masuk"),
        col("term").cast(pl.String).fill_null("-").alias("Masa Asuransi (thn)"),
        col("premium_term").alias("Masa Pembayaran Premi"),
        rupiah("sum_assured").alias("Uang Pertanggungan (Rp)"),
        col("issue_date").dt.strftime("%d/%m/%Y").alias("Tgl. Mulai"),
        rupiah("gross_premium").alias("Premi Bruto"),
        col("premium_frequency").replace_strict(frequencies).alias("Cara Bayar"),
    )


KINDS: dict[str, Callable[[pl.DataFrame, int], pl.DataFrame]] = {
    "clean": lambda book, number: book,
    "opening": lambda book, number: year_ends(book, number)[0],
    "closing": lambda book, number: year_ends(book, number)[1],
    "joint": joint_lives,
    "indonesian": indonesian,
}


def main(kind: str, policies: str, target: str) -> None:
    separator, line_end = (";", "\r\n") if kind == "indonesian" else (",", "\n")
    with Path(target).open("wb") as file:
        for number, book in enumerate(synthetic_book(int(policies), SEED)):
            text = KINDS[kind](book, number).write_csv(
                separator=separator, line_terminator=line_end, include_header=number == 0
            )
            file.write(text.encode("cp1252"))


if __name__ == "__main__":
    main(*sys.argv[1:])
