"""The reader keeps its promises on every truncation and every one-byte change of the fuzzer's seeds."""
import os
import unittest

from launch import ProgramTest, values_of
from seeds import SEEDS, write_seeds


class Damage(ProgramTest):
    def test_seeds(self):
        write_seeds(self.folder)
        output = self.succeed(os.environ["DAMAGE_SEEDS"], *SEEDS)
        self.assertEqual(values_of("changes", output), [256 * sum(map(len, SEEDS.values()))])


if __name__ == "__main__":
    unittest.main()
