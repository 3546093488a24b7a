"""Schemathesis against our own API. For a longer run, raise FUZZ_EXAMPLES."""

import os
import subprocess
import sys
from pathlib import Path

from tests.support.tour import furnish


def test_no_request_crashes_the_api_and_every_answer_fits_the_schema(live_server, tencent, yidun, admin, tmp_path):
    furnish(tencent, yidun, admin)
    checks = "not_a_server_error,response_schema_conformance,content_type_conformance"
    command = [
        *(Path(sys.executable).with_name("schemathesis"), "run", f"{live_server.url}/api/schema/"),
        *(f"--header=Authorization: Bearer {admin.token}", f"--checks={checks}", "--phases=fuzzing", "--mode=all"),
        *(f"--max-examples={os.environ.get('FUZZ_EXAMPLES', 6)}", "--seed=1", "--generation-database=none"),
        *("--no-shrink", "--suppress-health-check=all", "--no-color"),
        # These call whatever address the generated data names.
        "--exclude-path-regex=/(test|domain)/$",
    ]
    result = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, check=False)
    assert result.returncode == 0, result.stdout[-8000:] + result.stderr
