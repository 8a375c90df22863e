# ThreadSanitizer, on the tests that load and sweep on several threads or keep both daemons' threads busy.

THREADED_UNITS := test_api test_kernels test_runner test_pieces test_capabilities $(basename $(notdir $(wildcard tests/unit/test_engine.c)))
THREADED_TESTS := $(addprefix tests/cluster/,test_threads.py \
    test_cluster_faults.py::test_a_restarted_master_resumes_and_its_client_waits_through \
    test_cluster_jobs.py::test_a_worker_is_seen_while_it_loads_and_the_job_waits_for_it \
    test_cluster_keys.py::test_keys_are_added_and_removed_without_a_restart \
    test_http.py::test_requests_under_way_do_not_hold_up_a_stop_or_the_next_start \
    test_cli_train.py::test_an_interrupt_saves_the_best_model_and_leaves_nothing)

# The sanitizer cannot start where the kernel randomises addresses widely, so that is turned off if it may be.
FIXED_ADDRESSES = $(shell setarch -R true 2>/dev/null && echo setarch -R)

.PHONY: test-threads run-threaded-tests
test-threads:
	@mk/packages install build test
	@TSAN_OPTIONS='suppressions=$(abspath tests/thread-suppressions.txt)' $(FIXED_ADDRESSES) \
	    $(MAKE) --no-print-directory -j$(JOBS) --keep-going --output-sync BUILD=$(BUILD)/threads $(CHECKING_BUILD) \
	    SANITIZE=-fsanitize=thread run-threaded-tests $(addprefix run-,$(THREADED_UNITS))

# daveqn-worker exits without joining its threads, since one may be deep in a pass. The unit tests check the joins.
run-threaded-tests: all
	TSAN_OPTIONS="$$TSAN_OPTIONS report_thread_leaks=0" $(PYTEST) -n $(JOBS) $(THREADED_TESTS) $(PYTEST_FLAGS)
