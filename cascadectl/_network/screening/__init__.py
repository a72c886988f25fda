"""Every single and double branch outage after which some branch is over its trip threshold."""
