"""Which methods the slow tests take. The quick ones take all."""

from jconf import binomial

# Each runs the code of another, with other constants.
TWINS = {"jeffreys_hpd", "feldman_cousins", "modified_jeffreys"}
# These nest searches in searches, and take ten seconds to compile.
NESTED = {"lco", "flat_hpd"}

DISTINCT = [name for name in binomial.__all__ if name not in TWINS]
QUICK = [name for name in DISTINCT if name not in NESTED]
