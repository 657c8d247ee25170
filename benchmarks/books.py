"""The benchmarks' synthetic books.

    python -m benchmarks.books KIND POLICIES FILE
    python -m benchmarks.books folder POLICIES FOLDER

This runs as a process of its own, so that its memory is never counted as that of a measured one.
"""

import sys
from collections.abc import Callable
from pathlib import Path

import numpy as np
import polars as pl
from polars import col

from valuation.synthetic import LAST_ISSUE, synthetic_book, year_ends

SEED = 1
POLICIES_A_FILE = 30


def rated(book: pl.DataFrame, number: int) -> pl.DataFrame:
    """A rating of 1.0 to 1.6 on each life, in thousandths, so that few policies share a cell."""
    return book.with_columns(rating=np.random.default_rng([SEED, number]).integers(1000, 1601, book.height) / 1000)


def loans(book: pl.DataFrame, number: int) -> pl.DataFrame:
    """Loans in force, of 1 to 15 years and each at its own rate of 6% to 24%, so that nearly each is its own cell."""
    random = np.random.default_rng([SEED, number])
    months = 12 * random.integers(1, 16, book.height)
    days_in_force = pl.Series(random.integers(0, 30 * months))
    return book.select(
        "policy_id",
        "sex",
        "issue_age",
        "sum_assured",
        plan=pl.lit("SYN-LOAN"),
        gross_premium=col("sum_assured") // 50,
        term=months,
        loan_interest=random.integers(6_000, 24_001, book.height) / 100_000,
        issue_date=pl.lit(LAST_ISSUE) - pl.duration(days=pl.lit(days_in_force)),
    )


def whole_life(book: pl.DataFrame, number: int) -> pl.DataFrame:
    """The same lives, all with whole life cover and premiums for life."""
    kept = book.select("policy_id", "sex", "issue_age", "sum_assured", "issue_date", "premium_frequency")
    return kept.with_columns(product=pl.lit("whole_life"), gross_premium=col("sum_assured") // 100)


def annuitants(book: pl.DataFrame, number: int) -> pl.DataFrame:
    """Pensioners who retired at 50 to 65, each with a spouse who is up to ten years older or younger."""
    random = np.random.default_rng([SEED, number])
    age = random.integers(50, 66, book.height)
    return book.select(
        "policy_id",
        "sex",
        "issue_date",
        (col("sum_assured") // 100).alias("monthly pension"),
        plan=pl.lit("SYN-PENSION"),
        issue_age=age,
        sex_2=col("sex").replace_strict({"M": "F", "F": "M"}),
        issue_age_2=age + random.integers(-10, 11, book.height),
        single_premium=2 * col("sum_assured"),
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
    "rated": rated,
    "loans": loans,
    "whole_life": whole_life,
    "annuitants": annuitants,
    "indonesian": indonesian,
}


def write_folder(policies: int, target: Path) -> None:
    """The clean book, in many small files."""
    target.mkdir()
    for number, rows in enumerate(pl.concat(synthetic_book(policies, SEED)).iter_slices(POLICIES_A_FILE)):
        rows.write_csv(target / f"branch-{number:04d}.csv")


def write_file(kind: str, policies: int, target: Path) -> None:
    separator, line_end = (";", "\r\n") if kind == "indonesian" else (",", "\n")
    with target.open("wb") as file:
        for number, book in enumerate(synthetic_book(policies, SEED)):
            text = KINDS[kind](book, number).write_csv(
                separator=separator, line_terminator=line_end, include_header=number == 0
            )
            file.write(text.encode("cp1252"))


def main(kind: str, policies: str, target: str) -> None:
    if kind == "folder":
        write_folder(int(policies), Path(target))
    else:
        write_file(kind, int(policies), Path(target))


if __name__ == "__main__":
    main(*sys.argv[1:])
