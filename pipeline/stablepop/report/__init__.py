"""Reports: a document built from the result tables, written as markdown and as HTML."""
