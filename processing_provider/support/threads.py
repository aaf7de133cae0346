"""Have work done on the thread that a layer or a project belongs to."""

from __future__ import annotations

from collections.abc import Callable
from concurrent.futures import Future, wait
from typing import Any

from qgis.PyQt import sip
from qgis.PyQt.QtCore import QObject, Qt, QThread, pyqtSignal

#: The seconds to wait for another thread. It never answers if a script has made it wait for the run.
PATIENCE = 10.0


class _QueuedCall(QObject):
    """Does its work when the event loop of its thread comes to it."""

    sent = pyqtSignal()

    def __init__(self, work: Callable[[], None]) -> None:
        super().__init__()
        self._work = work
        self.outcome: Future[None] = Future()

    def do(self) -> None:
        self.deleteLater()
        if self.outcome.set_running_or_notify_cancel():
            try:
                self._work()
            except Exception as error:
                self.outcome.set_exception(error.with_traceback(None))
            else:
                self.outcome.set_result(None)


def call_on(thread: Any, work: Callable[[], None], or_later: bool = False) -> bool:
    """Do the work on a thread, wait for it, and return whether it was done.

    If the thread stays busy, the work is dropped. With ``or_later`` it is left for when the thread is free.
    """
    if thread == QThread.currentThread():
        work()
        return True
    call = _QueuedCall(work)
    outcome = call.outcome
    call.moveToThread(thread)
    sip.transferto(call, call)  # it deletes itself
    call.sent.connect(call.do, Qt.ConnectionType.QueuedConnection)
    call.sent.emit()
    if not wait([outcome], PATIENCE).done and (or_later or outcome.cancel()):
        return False
    try:
        outcome.result()
    finally:
        del outcome, call  # with an error they would form a cycle, which holds all that the run has open
    return True
