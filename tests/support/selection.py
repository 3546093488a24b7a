"""Which tests run, in what order, and on how many workers."""

import os
from pathlib import Path

import pytest

SLOW_FIXTURES = {"browser", "footage", "live_server", "new_node", "node", "pooled", "remote", "transactional_db"}
DATABASE_FIXTURES = {"db", "live_server", "transactional_db"}
NODE_FIXTURES = {"new_node", "node"}
SHARED_NODES = {"node", "pooled"}
SLOW_NAMES = {
    "test_damaged_payloads.py",
    "test_check_state.py",
    "test_growth.py",
    "test_stretches.py",
    "test_stuck_actions.py",
    "test_a_broadcasters_ban_catches_their_other_streams_and_frees_them_all",
    "test_a_restricted_frame_is_not_shown_as_the_frame_before_an_ordinary_one",
    "test_a_thousand_reports_are_one_case_that_no_rule_decides",
    "test_our_own_code_uses_no_old_path",
    "test_the_openapi_schema_is_valid_and_has_no_warnings",
    "test_a_checker_cannot_read_the_first_verdict_anywhere_until_they_have_answered",
    "test_a_list_takes_no_query_per_row",
    "test_non_members_get_neither_the_finding_nor_its_evidence",
    "test_a_refresh_takes_as_many_queries_for_5000_streams_as_for_two",
    "test_many_frames_of_one_case_are_no_large_sample",
    "test_memory_does_not_grow_with_the_rows",
}
# What CI repeats on PostgreSQL, beside the tests that commit for real: locks, plans, odd values and the harder SQL.
# The state machine runs every step there, and the crawl every page.
ON_EACH_DATABASE = {
    "test_any_order.py",
    "test_backfill.py",
    "test_batches.py",
    "test_claims.py",
    "test_damaged_payloads.py",
    "test_decisions.py",
    "test_growth.py",
    "test_hot_paths.py",
    "test_incidents.py",
    "test_lists.py",
    "test_reports.py",
    "test_retention.py",
    "test_a_query_and_a_finding_in_memory_get_the_same_answer",
    "test_a_shell_left_in_a_transaction_makes_vendors_retry_and_is_named",
    "test_only_the_pushes_of_a_domain_with_an_old_url",
    "test_stored_restricted_cases_get_their_stretches",
    "test_the_crawl_finds_for_a_member_what_it_does_not_for_anyone_else",
    "test_two_nodes_and_one_killed_midway",
}


def pytest_addoption(parser):
    parser.addoption("--quick", action="store_true", help="leave out the slow tests")


def pytest_xdist_auto_num_workers(config):
    """None for a single file, which is done before workers would pay off, or for -s, which they do not support."""
    files = {Path(argument.partition("::")[0]) for argument in config.args}
    if config.getoption("capture") == "no" or (len(files) == 1 and files.pop().is_file()):
        return 0
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return cores if config.getoption("quick") else 2 * cores  # the slow tests spend much of their time waiting


def pytest_itemcollected(item):
    commits = any(mark.kwargs.get("transaction") for mark in item.iter_markers("django_db"))
    if commits or SLOW_FIXTURES & set(item.fixturenames) or SLOW_NAMES & {item.path.name, item.originalname}:
        item.add_marker("slow")
    uses_database = item.get_closest_marker("django_db") or DATABASE_FIXTURES & set(item.fixturenames)
    if item.get_closest_marker("once") and uses_database:
        raise pytest.UsageError(f"{item.nodeid} is marked `once`, but uses the database of the run.")
    if not (uses_database or item.get_closest_marker("own_database") or NODE_FIXTURES & set(item.fixturenames)):
        item.add_marker("once")
    if commits or ON_EACH_DATABASE & {item.path.name, item.originalname}:
        item.add_marker("each_database")
    for shared in SHARED_NODES & set(item.fixturenames):  # on one worker, so that it is started only once
        item.add_marker(pytest.mark.xdist_group(f"{shared}-of-{item.path.stem}"))


@pytest.hookimpl(trylast=True)
def pytest_collection_modifyitems(config, items):
    left_out = {"slow"} if config.getoption("quick") else set()
    if config.getoption("markexpr") != "floors":
        left_out.add("floors")
    is_kept = {item: left_out.isdisjoint(mark.name for mark in item.iter_markers()) for item in items}
    config.hook.pytest_deselected(items=[item for item in items if not is_kept[item]])
    items[:] = sorted(filter(is_kept.get, items), key=place_in_the_run)


def place_in_the_run(item):
    """The longest go first, so that no worker is left alone with one. The rest keep pytest-django's order."""
    if SHARED_NODES & set(item.fixturenames):
        return 0
    return 1 if item.get_closest_marker("long") or "new_node" in item.fixturenames else 2
