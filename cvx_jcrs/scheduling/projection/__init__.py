"""The projection onto the capacity region that Algorithm 1's routing step needs."""
