from concurrent.futures import ThreadPoolExecutor

import highspy
import numpy as np

from jaxmpp.solvers.highs.small_programs import whole_optimum


def test_a_caller_may_have_run_highs_with_another_thread_count():
    def as_that_caller():
        own = highspy.Highs()
        own.silent()
        own.setOptionValue("threads", 2)
        own.addVars(1, np.zeros(1), np.ones(1))
        own.run()
        at_least = (np.array([2.5]), np.array([np.inf]))
        return whole_optimum(np.ones(1), np.ones((1, 1)), at_least, np.array([9.0]), np.array([True]))

    with ThreadPoolExecutor(1) as pool:
        assert pool.submit(as_that_caller).result().tolist() == [3]
