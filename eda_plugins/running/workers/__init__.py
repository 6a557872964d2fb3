"""Where ``minimize`` evaluates: in this process, in children, or on the user's workers."""
