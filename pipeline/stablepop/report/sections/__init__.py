"""The sections of a report, and the sentences and figures that they share.

A section is a function from the report's `ReportData` to blocks. It yields none if it has nothing to show.
"""
