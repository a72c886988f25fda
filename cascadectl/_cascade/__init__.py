"""The cascade model: the noise, the trip rules, termination and the power flow kernels.

There are three ways to play a cascade: `replay` plays one λ a step through many scenarios at
once, `stepwise` plays any control under the step rule, and `relay` plays any control under relays.
"""
