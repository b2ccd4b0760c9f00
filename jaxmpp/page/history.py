"""The steps that undo and redo move among."""

from jaxmpp.page.step import Step


class History:
    """A line of steps, of which one is the present. A new step drops those that were undone."""

    def __init__(self, first: Step) -> None:
        self._steps = [first]
        self._position = 0

    @property
    def present(self) -> Step:
        return self._steps[self._position]

    def can_move(self, steps: int) -> bool:
        return 0 <= self._position + steps < len(self._steps)

    def move(self, steps: int) -> None:
        """Goes back by a negative number of steps or on by a positive one, if there are so many."""
        if self.can_move(steps):
            self._position += steps

    def add(self, step: Step) -> None:
        self._position += 1
        self._steps[self._position :] = [step]

    def amend(self, step: Step) -> None:
        """Puts a step in the place of the present one."""
        self._steps[self._position] = step

    def latest_like(self, step: Step) -> Step | None:
        """Finds the last step, up to the present, that has the same problem and a result for it."""
        earlier = reversed(self._steps[: self._position + 1])
        return next((other for other in earlier if other.replan and other.identity == step.identity), None)
