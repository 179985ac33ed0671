"""The command that exports results."""

from argparse import Namespace

from stablepop.cli import shortened


def export(arguments: Namespace) -> int:
    from stablepop.outputs import export as exporting

    for path in exporting.export(arguments.folder, arguments.to, arguments.out):
        print(f"wrote {shortened(path)}")
    return 0
