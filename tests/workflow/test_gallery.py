"""The page that lists a folder's results."""

import json

from stablepop.workflow.gallery import write_gallery
from support import write_yaml


def test_the_gallery_follows_every_change_of_an_answer(tmp_path):
    for answer in ("It doubles.", "It halves.", "It doubles."):
        summary = {"title": "A title", "answer": [answer], "figure": None, "alt": ""}
        write_yaml(tmp_path / "one/provenance.json", json.dumps({"summary": summary}))
        write_gallery(tmp_path)
        assert answer in (tmp_path / "README.md").read_text()
