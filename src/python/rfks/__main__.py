"""`python -m rfks` is the command."""

from rfks_command import main

if __name__ == "__main__":
    main()
