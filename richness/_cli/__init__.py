"""The `richness` command."""

from richness._cli.commands import app


def main() -> None:
    app(prog_name="richness")
