# Long tests of real processes: 200 jobs in a row, and one job on 128 workers. They print their figures.

.PHONY: soak
soak: all
	@mk/packages install build test
	$(PYTEST) -s tests/cluster/soak.py
