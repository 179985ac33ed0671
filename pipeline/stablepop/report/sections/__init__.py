"""The sections of a report. Each is a function from the data to blocks, and yields none if it has nothing to say."""
