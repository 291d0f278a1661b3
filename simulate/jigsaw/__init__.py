"""`simulate jigsaw`: exact means and variances of an inventory that is repeated over years."""
