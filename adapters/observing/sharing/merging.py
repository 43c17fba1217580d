"""This module reads several clusters in step, and sends one query where each of them would send its own.

Each cluster is read by a thread, which stops at every question to the source. Once all have stopped, like
questions are merged and the answer is dealt out. So the code that reads one cluster knows of no other.
"""

import threading
from collections.abc import Callable, Collection, Hashable, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Any

from ....models.core.observations import Floats
from ....models.errors import SourceError
from ...series.probes import Probe
from ...series.samples import Row, Series
from ...series.selectors import NAME, Selector
from ...sources.base import QueryError, Source, Span, Warn, ignore_warning
from ...sources.http import TooLarge
from ...sources.prometheus import SCRAPES_TO_AGGREGATE
from .selectors import deal, is_narrow, union

_SAME_TIME = 600.0  # spans of time that begin and end within this are asked for as one


@dataclass
class _Question:
    selector: Selector
    span: tuple[float, float]
    warn: Warn
    answer_all: Callable[[Sequence["_Question"]], Sequence[Any]]
    """Asks the source once, for questions like this one."""
    answer: Any = None
    error: BaseException | None = None
    answered: threading.Event = field(default_factory=threading.Event)


def _span_of(questions: Sequence[_Question]) -> tuple[float, float]:
    return min(one.span[0] for one in questions), max(one.span[1] for one in questions)


def _warn_all(questions: Sequence[_Question]) -> Warn:
    """A warning does not say which series it is about."""

    def warn(text: str) -> None:
        for question in questions:
            question.warn(text)

    return warn


def _ask(questions: Sequence[_Question]) -> BaseException | None:
    try:
        answers = questions[0].answer_all(questions)
    except Exception as error:
        for question in questions:
            question.error = error
        return error
    for question, answer in zip(questions, answers, strict=True):
        question.answer, question.error = answer, None
    return None


def _answer(questions: Sequence[_Question]) -> None:
    """A refusal may be one cluster's doing, or the query's size, so it is narrowed down by halves."""
    if len(questions) == 1 or is_narrow([one.selector for one in questions]):
        error = _ask(questions)
        is_unreachable = isinstance(error, SourceError) and not isinstance(error, QueryError)
        if error is None or len(questions) == 1 or is_unreachable:
            return
        if not isinstance(error, TooLarge) and _ask(questions[:1]) and _ask(questions[-1:]):
            return  # the source refuses everybody, and more queries would only add to its trouble
    _answer(questions[: len(questions) // 2])
    _answer(questions[len(questions) // 2 :])


class _Meeting:
    def __init__(self, readers: int) -> None:
        self._running, self._changed = readers, threading.Condition()
        self._waiting: dict[Hashable, list[_Question]] = {}

    def ask(self, kind: Hashable, question: _Question) -> Any:
        self.pause(kind, question)
        question.answered.wait()
        if question.error:
            raise question.error
        return question.answer

    def pause(self, kind: Hashable = None, question: _Question | None = None) -> None:
        """Without a question, the reader has finished."""
        with self._changed:
            if question:
                self._waiting.setdefault(kind, []).append(question)
            self._running -= 1
            if not self._running:
                self._changed.notify()

    def chair(self) -> None:
        while True:
            with self._changed:
                self._changed.wait_for(lambda: not self._running)
                if not self._waiting:
                    return
                # The few who have an extra question go first, and so catch up with the rest.
                questions = self._waiting.pop(min(self._waiting, key=lambda kind: len(self._waiting[kind])))
                self._running = len(questions)
            _answer(sorted(questions, key=lambda one: str(one.selector)))
            for question in questions:
                question.answered.set()


class Member(Source):
    """One cluster's way to a source that it shares. Outside `read_together` it only passes questions on."""

    asks_in_turn = True

    def __init__(self, source: Source, chosen_by: Collection[str] = ()) -> None:
        """`chosen_by` are the labels of the cluster's own selector."""
        self._chosen_by = frozenset(chosen_by)
        self.name, self.is_live, self._source = source.name, source.is_live, source
        self.has_retention = source.has_retention
        self.meeting: _Meeting | None = None
        self._names: dict[Selector, frozenset[str]] = {}

    def _ask(self, kind: Hashable, question: _Question) -> Any:
        return self.meeting.ask(kind, question) if self.meeting else question.answer_all([question])[0]

    def rest(self) -> None:
        self._source.rest()

    def now(self) -> float:
        question = _Question(Selector(), (0, 0), ignore_warning, lambda all: [self._source.now()] * len(all))
        return float(self._ask("now", question))

    def names(self, selector: Selector, start: float, end: float) -> frozenset[str]:
        """Names cannot be dealt out, so the merged answer only tells whether there may be a new one."""

        def answer_all(questions: Sequence[_Question]) -> list[tuple[frozenset[str], bool]]:
            merged = union([one.selector for one in questions])
            names = self._source.names(merged, *_span_of(questions))
            return [(names, {*merged.matchers} == {*one.selector.matchers}) for one in questions]

        known = self._names.get(selector)
        kind = "names", _on(selector, lambda label: label == NAME), start // _SAME_TIME, end // _SAME_TIME
        if known is not None or NAME in selector.labels:
            names, is_own = self._ask(kind, _Question(selector, (start, end), ignore_warning, answer_all))
            if is_own or (known is not None and names <= known):
                return frozenset(names)
        question = _Question(selector, (start, end), ignore_warning, answer_all)
        own: frozenset[str] = self._ask((kind, selector), question)[0]
        self._names[selector] = own | (known or frozenset())
        return own

    def samples(self, selector: Selector, start: float, end: float, warn: Warn) -> list[Series]:
        def answer_all(questions: Sequence[_Question]) -> list[list[Series]]:
            selectors, span = [one.selector for one in questions], _span_of(questions)
            found = self._source.samples(union(selectors), *span, _warn_all(questions))
            parts = deal(selectors, found, lambda series: series.labels)
            return [
                part
                if one.span == span
                else [cut for cut in (series.between(*one.span) for series in part) if cut.times.size]
                for one, part in zip(questions, parts, strict=True)
            ]

        shape = selector.name, frozenset(selector.labels), start // _SAME_TIME, end // _SAME_TIME
        return list(self._ask(("samples", shape), _Question(selector, (start, end), warn, answer_all)))

    def aggregate(
        self, probe: Probe, by: Collection[str], edges: Floats, interval: float, warn: Warn
    ) -> list[Row] | None:
        if edges[1] - edges[0] < (SCRAPES_TO_AGGREGATE - 0.01) * interval:
            return None
        ask = partial(self._source.aggregate, by=by, edges=edges, interval=interval)
        # Coverage is judged against the fullest row of an answer, and a neighbour may once have been
        # scraped more often.
        merged_by = () if probe.function == "coverage" else by
        return self._rows(ask, probe, merged_by, (frozenset(by), edges.tobytes(), interval), warn)

    def summarise(
        self, probe: Probe, by: Collection[str], edges: Floats, interval: float, span: Span, warn: Warn
    ) -> list[Row]:
        if probe.selector.labels & self._chosen_by - {*by}:  # rows would not say whose they are
            return super().summarise(probe, by, edges, interval, span, warn)
        ask = partial(self._source.summarise, by=by, edges=edges, interval=interval, span=span)
        return self._rows(ask, probe, by, (frozenset(by), edges.tobytes(), interval, span), warn) or []

    def _rows(
        self,
        ask: Callable[..., list[Row] | None],
        probe: Probe,
        merged_by: Collection[str],
        windows: Hashable,
        warn: Warn,
    ) -> list[Row] | None:
        """Rows can be dealt out only by labels that they keep, so the others' matchers must be the same."""

        def answer_all(questions: Sequence[_Question]) -> Sequence[list[Row] | None]:
            selectors = [one.selector for one in questions]
            rows = ask(Probe(probe.function, union(selectors)), warn=_warn_all(questions))
            return [None] * len(questions) if rows is None else deal(selectors, rows, lambda row: row[0])

        fixed = _on(probe.selector, lambda label: label not in merged_by)
        kind = probe.function, fixed, frozenset(probe.selector.labels), windows
        rows: list[Row] | None = self._ask(kind, _Question(probe.selector, (0, 0), warn, answer_all))
        return rows

    def last_seen(self, selectors: Sequence[Selector], start: float, end: float) -> float | None:
        question = _Question(
            Selector(),
            (start, end),
            ignore_warning,
            lambda _: [self._source.last_seen(selectors, start, end)],
        )
        seen: float | None = self._ask(id(question), question)
        return seen


def _on(selector: Selector, is_chosen: Callable[[str], bool]) -> Hashable:
    return frozenset(matcher for matcher in selector.matchers if is_chosen(matcher.label))


def read_together(readers: Sequence[tuple[Member, Callable[[], None]]]) -> None:
    """Calls each function, which reads through its member of one source and keeps its own errors."""
    meeting = _Meeting(len(readers))

    def attend(member: Member, read: Callable[[], None]) -> None:
        member.meeting = meeting
        try:
            read()
        finally:
            member.meeting = None
            meeting.pause()

    for reader in readers:
        threading.Thread(target=attend, args=reader, daemon=True).start()
    meeting.chair()
