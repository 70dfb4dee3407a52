"""Income for life along simulated paths, under a stated payout or the best one."""
