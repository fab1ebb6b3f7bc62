"""Whatever was written against release 0.1.0 keeps working.

recorded/ holds what that release showed to each function of released_interface.py. The present
program must show all of it, and may show more. If a test here fails, change the program: the
records and the samples stay as they are.
"""

import pytest
from released_interface import RECORDED, TOPICS, read_record

RECORDED_TOPICS = {path.stem for path in RECORDED.glob("*.txt")}


@pytest.mark.parametrize("topic", sorted(TOPICS.keys() | RECORDED_TOPICS))
def test_nothing_that_was_released_is_gone_or_changed(fleet, topic):
    released = read_record(topic)
    present = TOPICS[topic](fleet)
    assert released
    broken = [f"{subject}: was {' '.join(words)}, is {' '.join(present.get(subject, ['gone']))}"
              for subject, words in released.items()
              if not set(words) <= set(present.get(subject, []))]
    assert not broken, "\n".join(broken)
