"""The parts of the benchmark. Each prints its own measurements, and returns its rows of the closing table."""

from collections.abc import Callable

from benchmarks.measure import Job, race, show
from benchmarks.ratios import Row, cpu, duration, speed
from benchmarks.workshop import CLOSING, GPV_BASIS, NET, NO_LEDGER, SCENARIOS, Workshop, call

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
        "The main job", shop, lambda each: [*_with_peers(each, "clean"), each.baseline().main_job()]
    )
    _agree("ledger", ours, snappy)
    return [
        speed("the main job", ours, default, "1.5 in every round; toward 3"),
        speed("the main job, with the peer on our codec", ours, snappy, ""),
        duration("the main job, on a clean CSV", ours, old, ""),
    ]


def rated(shop: Workshop) -> list[Row]:
    ours, default, snappy = _measured("Rated lives", shop, lambda each: _with_peers(each, "rated"))
    _agree("ledger", ours, snappy)
    return [
        speed("a rating of 1.0 to 1.6 on each life", ours, default, "1 or more"),
        speed("those ratings, with the peer on our codec", ours, snappy, ""),
    ]


def gpv(shop: Workshop) -> list[Row]:
    ours, other = _measured(
        "Gross premium valuation",
        shop,
        lambda each: [each.gpv(GPV_BASIS), each.peer("heavylight", "benchmarks.gpv_peer", "clean", GPV_BASIS, CLOSING)],
    )
    _agree("gpv", ours, other)
    return [speed("`gpv` with margins, `--date --no-ledger --no-report`", ours, other, "3, in 2 GiB; toward 6")]


def yearend(shop: Workshop) -> list[Row]:
    ours, old = _measured("A year-end", shop, lambda each: [each.year_end(), each.baseline().year_end()])
    return [duration("a year-end with `--date`, `--previous` and reports", ours, old, "0.7 or less")]


def prefect(shop: Workshop) -> list[Row]:
    shop = shop.sized(min(shop.policies, PREFECT_POLICIES))
    ours, old = _measured(
        "Through Prefect",
        shop,
        lambda each: [version.job("clean", *NET, "--date", CLOSING) for version in (each, each.baseline())],
    )
    return [duration(f"{shop.policies:,} policies through Prefect, with reports", ours, old, "0.8 or less")]


def files(shop: Workshop) -> list[Row]:
    shop = shop.sized(min(shop.policies, FOLDER_POLICIES))
    many, one = _measured(
        "Small files", shop, lambda each: [each.main_job("folder", "a folder"), each.main_job("clean", "as one file")]
    )
    count = len(list(shop.book("folder").iterdir()))
    return [cpu(f"a folder of {count:,} files, {shop.policies:,} policies in all", many, one, "15 s of CPU or less")]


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
    basis = shop.folder / "scenarios.toml"
    basis.write_bytes(GPV_BASIS.read_bytes() + SCENARIOS.read_bytes())
    titles = ("the main job", "`gpv` with five scenarios", "a year-end with reports")

    def jobs(each: Workshop) -> list[Job]:
        name = f"{each.policies:,} policies"
        return [each.main_job(name=name), each.gpv(basis, name), each.year_end(*NO_LEDGER, name=name)]

    _warm_up(shop, jobs)
    race(small := jobs(shop), shop.rounds)
    race(large := jobs(shop.sized(10 * shop.policies)), 1)
    rows = []
    for title, base, big in zip(titles, small, large, strict=True):
        show(f"Scale: {title}", [base, big])
        rows.append(duration(f"ten times the book: {title}", big, base, "11 or less, in 2 GiB"))
    return rows
