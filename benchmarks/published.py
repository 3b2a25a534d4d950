"""Rebuild the tables of docs/sources.md: `python -m benchmarks.published`."""

from argparse import ArgumentParser

from host_sim.output import replacing
from tests.fixtures.published import (
    PAGE,
    TABLES,
    table,
    with_table,
)


def main() -> None:
    ArgumentParser(description=__doc__).parse_args()
    page = PAGE.read_text()
    for name in TABLES:
        print(text := table(name), end="\n\n")
        page = with_table(page, name, text)
    with replacing(PAGE) as path:
        path.write_text(page)


if __name__ == "__main__":
    main()
