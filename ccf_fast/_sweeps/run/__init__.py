"""Computing a sweep's layouts on workers, until the stopping rule is met."""
