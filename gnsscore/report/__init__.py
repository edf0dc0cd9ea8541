"""What tells an operator whether to trust the products: findings, the HTML report, plots."""
