import re

from moderation.models import Decision
from tests.support.nodes import ROOT


def test_the_manuals_python_example_decides_a_case(yidun, ana):
    finding = yidun.flag()
    exec(re.search(r"```python\n(.*?)```", (ROOT / "docs" / "architecture.md").read_text(), re.S)[1], {})
    assert list(Decision.objects.values_list("case", "action", "decided_by")) == [
        (finding.case_id, "warn", ana.user.pk)
    ]
