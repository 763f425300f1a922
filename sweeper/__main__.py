"""The `sweeper` command."""


def main() -> None:
    from sweeper.cli import app  # only here: workers import this module, and need none of it

    app.main()


if __name__ == "__main__":
    main()
