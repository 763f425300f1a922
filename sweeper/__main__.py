"""The `sweeper` command."""


def main() -> None:
    from sweeper.cli.app import (
        main as run_command,
    )  # workers import this module, and need none of it

    run_command()


if __name__ == "__main__":
    main()
