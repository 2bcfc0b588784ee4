"""What `eval.speed` times: each feature, by each way of using vinyljax."""
