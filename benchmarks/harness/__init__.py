"""What runs the benchmarks and reports on them: the workload, the processes, the targets, the tables and the plot."""
