"""The table of the paper's claims."""

from collections import Counter

from pipeline.report.document import Document, Paragraph, Table
from pipeline.report.wording import percent
from pipeline.studies.judging import Claim


def page(claims: list[Claim]) -> Document:
    counts = Counter(claim.verdict for claim in claims)
    tally = (
        f"Of {len(claims)} claims, {counts['holds']} hold, {counts['does not hold']} do not, and "
        f"{counts['undecided']} are undecided."
    )
    method = (
        "The figures of the paper are simulated, so all rows but those of the two data sets rest "
        "on synthetic data. The paper's wording is often loose, and the test is this project's "
        "reading of it. A claim holds if the whole 95% interval passes the test, does not hold if "
        "none of it does, and is undecided otherwise. A saving is mla-ucb's against ucb."
    )
    rows = [[c.source, c.claim, c.test, _figure(c), c.verdict] for c in claims]
    table = Table(["where", "claim", "test", "our figure", "verdict"], rows, "lllll")
    return Document("The paper's claims", tally, [Paragraph(method), table])


def _figure(claim: Claim) -> str:
    if claim.figure is None:
        return "not measured"
    value, low, high = (percent(x) if claim.as_percent else f"{x:.3f}" for x in claim.figure)
    return value if low == high else f"{value} ({low} to {high})"
