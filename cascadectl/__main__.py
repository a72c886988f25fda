"""`python -m cascadectl`."""

from cascadectl._cli.main import main

if __name__ == "__main__":
    main(prog_name="cascadectl")
