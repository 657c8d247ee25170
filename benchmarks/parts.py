"""The parts of the benchmark. Each prints its own measurements, and returns its rows of the closing table."""

from collections.abc import Callable
from dataclasses import replace

from benchmarks.baseline import FIRST_RELEASE, SECOND_RELEASE
from benchmarks.measure import Job, race, show
from benchmarks.ratios import Row, cpu, duration, speed
from benchmarks.workshop import ANNUITIES_BASIS, BARE, CLOSING, GPV_BASIS, LOANS_BASIS, NET, NO_LEDGER, Workshop, call

WARM_UP_POLICIES, PREFECT_POLICIES, FOLDER_POLICIES = 300, 20_000, 30_000
Jobs = Callable[[Workshop], list[Job]]


def _warm_up(shop: Workshop, jobs: Jobs) -> None:
    """A tiny book is enough to leave bytecode, the compiled projection, fonts and Prefect's database in place."""
    race(jobs(shop.sized(WARM_UP_POLICIES)), 1)


def _measured(title: str, shop: Workshop, jobs: Jobs) -> list[Job]:
    _warm_up(shop, jobs)
    race(measured := jobs(shop), shop.rounds)
    show(title, measured)
    return measured


def _agree(dataset: str, ours: Job, other: Job) -> None:
    assert ours.output and other.output
    call("benchmarks.agree", dataset, ours.output, other.output)


def _with_peers(shop: Workshop, kind: str) -> list[Job]:
    return [
        shop.main_job(kind),
        shop.peer("heavylight", "benchmarks.peer", kind),
        shop.peer("heavylight on Snappy", "benchmarks.peer", kind, "snappy"),
    ]


def peer(shop: Workshop) -> list[Row]:
    ours, default, snappy, old = _measured(
        "The main job", shop, lambda each: [*_with_peers(each, "clean"), each.at(FIRST_RELEASE).main_job()]
    )
    _agree("ledger", ours, snappy)
    return [
        speed("the main job", ours, default, "1.5 or more"),
        speed("the main job, with the peer on our codec", ours, snappy, ""),
        duration("the main job, on a clean CSV", ours, old, ""),
    ]


def rated(shop: Workshop) -> list[Row]:
    ours, default, snappy = _measured("Rated lives", shop, lambda each: _with_peers(each, "rated"))
    _agree("ledger", ours, snappy)
    return [
        speed("a rating of 1.0 to 1.6 on each life", ours, default, "1.1 or more"),
        speed("those ratings, with the peer on our codec", ours, snappy, ""),
    ]


def gpv(shop: Workshop) -> list[Row]:
    ours, other = _measured(
        "Gross premium valuation",
        shop,
        lambda each: [each.gpv(GPV_BASIS), each.peer("heavylight", "benchmarks.gpv_peer", "clean", GPV_BASIS, CLOSING)],
    )
    _agree("gpv", ours, other)
    return [speed("`gpv` with margins, `--date --no-ledger --no-report`", ours, other, "1.3 or more")]


def close(shop: Workshop) -> list[Row]:
    ours, old = _measured("The close", shop, lambda each: [each.close(), each.at(SECOND_RELEASE).close()])
    job = "the close: `gpv` with five scenarios, `--previous`, `--no-ledger` and reports"
    return [duration(job, ours, old, "0.6 or less; toward 0.33")]


def loans(shop: Workshop) -> list[Row]:
    ours, old = _measured(
        "Loans", shop, lambda each: [version.gpv(LOANS_BASIS, "loans") for version in (each, each.at(SECOND_RELEASE))]
    )
    return [duration("`gpv` on loans, each at its own rate", ours, old, "1 or less")]


def annuities(shop: Workshop) -> list[Row]:
    """Under `gpv` and a net method at once, so that the run-off and both ledgers count."""
    rows = []
    for title, options in {"with the ledger": (), "`--no-ledger`": NO_LEDGER}.items():

        def jobs(each: Workshop, options: tuple[str, ...] = options) -> list[Job]:
            dated = ("--basis", ANNUITIES_BASIS, "--date", CLOSING, *BARE)
            return [
                each.job(kind, *dated, *options, name=kind.replace("_", " ")) for kind in ("annuitants", "whole_life")
            ]

        ours, other = _measured(f"Annuities, {title}", shop, jobs)
        rows.append(
            duration(f"monthly annuitants with spouses and a guarantee, {title}", ours, other, "3 or less, in 2 GiB")
        )
    return rows


def yearend(shop: Workshop) -> list[Row]:
    ours, old = _measured("A year-end", shop, lambda each: [each.year_end(), each.at(FIRST_RELEASE).year_end()])
    return [duration("a year-end with `--date`, `--previous` and reports", ours, old, "0.7 or less")]


def prefect(shop: Workshop) -> list[Row]:
    shop = shop.sized(min(shop.policies, PREFECT_POLICIES))
    ours, old = _measured(
        "Through Prefect",
        shop,
        lambda each: [version.job("clean", *NET, "--date", CLOSING) for version in (each, each.at(FIRST_RELEASE))],
    )
    return [duration(f"{shop.policies:,} policies through Prefect, with reports", ours, old, "")]


def files(shop: Workshop) -> list[Row]:
    shop = shop.sized(min(shop.policies, FOLDER_POLICIES))
    many, one = _measured(
        "Small files", shop, lambda each: [each.main_job("folder", "a folder"), each.main_job("clean", "as one file")]
    )
    count = len(list(shop.book("folder").iterdir()))
    return [cpu(f"a folder of {count:,} files, {shop.policies:,} policies in all", many, one, "")]


def ingest(shop: Workshop) -> list[Row]:
    clean, messy = _measured(
        "Ingest", shop, lambda each: [each.main_job(kind, f"{kind} CSV") for kind in ("clean", "indonesian")]
    )
    print(f"\nThe Indonesian file takes {messy.step('ingest') / clean.step('ingest'):.2f} times as long to ingest.")
    return []


def commands(shop: Workshop) -> list[Row]:
    race([shop.main_job(), shop.year_end()], 1)
    undated, closing, policy = shop.out("run"), shop.out("closing"), f"SYN{shop.policies:08d}"
    jobs = [
        Job("`--help`", ["valuation", "--help"]),
        Job("`sql`, one policy", ["valuation", "sql", closing, f"FROM ledger WHERE policy_id = '{policy}'"]),
        Job("`explain`", ["valuation", "explain", undated, policy]),
        Job("`report`, with movement", ["valuation", "report", closing]),
        Job("`report`, by policy year", ["valuation", "report", undated]),
        Job("`verify`", ["valuation", "verify", closing]),
    ]
    race(jobs, shop.rounds)
    show("Commands", jobs)
    return []


def lifelib(shop: Workshop) -> list[Row]:
    call("benchmarks.lifelib_term", shop.folder / "lifelib")
    return []


def scale(shop: Workshop) -> list[Row]:
    """The larger book runs once."""
    rows = []
    for title, make in {
        "the main job": Workshop.main_job,
        "the close": Workshop.close,
        "a net year-end": Workshop.year_end,
    }.items():
        jobs = []
        for policies, rounds in ((WARM_UP_POLICIES, 1), (shop.policies, shop.rounds), (10 * shop.policies, 1)):
            jobs.append(replace(make(shop.sized(policies)), name=f"{policies:,} policies"))
            race(jobs[-1:], rounds)
            jobs[-1].clear()
        _, small, large = jobs
        show(f"Scale: {title}", [small, large])
        rows.append(duration(f"ten times the book: {title}", large, small, "11 or less, in 2 GiB"))
    return rows
