"""Runs tests a few at a time, since they mostly wait while speech passes in real time."""

import unittest
from collections.abc import Iterable
from concurrent.futures import ThreadPoolExecutor

AT_ONCE = 4


def run_alone(test: unittest.TestCase) -> list[str]:
    """The test's failures and errors, as text."""
    result = unittest.TestResult()
    test.run(result)
    return [text for _, text in result.failures + result.errors]


class OverlappingSuite(unittest.TestSuite):
    def __init__(self, cases: Iterable[unittest.TestCase]) -> None:
        self.cases = list(cases)
        super().__init__(self.cases)

    def run(self, result: unittest.TestResult, debug: bool = False) -> unittest.TestResult:
        pool = ThreadPoolExecutor(AT_ONCE)
        try:
            # A result is not thread-safe, so only this thread reports to it.
            for test, faults in zip(self.cases, pool.map(run_alone, self.cases), strict=True):
                result.startTest(test)
                if faults:
                    error = AssertionError("\n".join(faults))
                    result.addFailure(test, (AssertionError, error, None))  # type: ignore[arg-type]
                else:
                    result.addSuccess(test)
                result.stopTest(test)
                if result.shouldStop:
                    break
        finally:
            pool.shutdown(cancel_futures=True)
        return result
