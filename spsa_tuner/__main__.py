"""`python -m spsa_tuner` is `spsa-tuner`."""

from spsa_tuner.cli import main

if __name__ == "__main__":
    main(prog_name="spsa-tuner")
