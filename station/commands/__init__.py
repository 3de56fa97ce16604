"""The subcommands of `skymast`, one a file, each imported only when it is run."""
