"""Split-sample and bootstrap intervals for any statistic (Harremoës, section 4)."""
