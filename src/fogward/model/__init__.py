"""The problem of one time slot, and the one evaluator that scores a plan for it. No I/O."""
