"""Several servers with any service law, to 1%. docs/any-law.md derives the method.

`memory` reduces the law to a few modes, `cells` builds a small chain from them, `compression` shrinks it, and
`variance` and `sampled` solve it. `local` sets all this up around one time, `search` finds a percentile with that,
`distribution` refines it, and `audit` simulates where the modes are too smooth for the law.
"""
