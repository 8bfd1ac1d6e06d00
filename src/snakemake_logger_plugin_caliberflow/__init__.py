"""The plugin behind `snakemake --logger caliberflow`, which Snakemake finds by this name."""

from logging import LogRecord

from snakemake_interface_logger_plugins.base import LogHandlerBase


class LogHandler(LogHandlerBase):
    """Shows a progress bar in place of Snakemake's own output."""

    writes_to_stream = True
    writes_to_file = False
    has_filter = True
    has_formatter = True
    needs_rulegraph = False

    def __post_init__(self) -> None:
        # Every call of Snakemake loads this module, so it imports nothing until it is chosen.
        from caliberflow.runs.progress import Progress

        self.progress = Progress()

    def emit(self, record: LogRecord) -> None:
        self.progress.filter(record)
