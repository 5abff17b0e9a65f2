"""python -m tests.fuzz.messages -max_total_time=600"""

from tests.fuzz.driver import fuzz, targets

if __name__ == "__main__":
    fuzz(targets.read_message, targets.MESSAGE_SEEDS)
