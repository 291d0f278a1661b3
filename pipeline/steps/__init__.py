"""What all commands share: how one is declared, reads its inputs and joins the chain."""
