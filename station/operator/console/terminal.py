"""The serial console's terminal: line editing, echo and key presses."""

import asyncio
from collections import deque

from station.common.errors import InputError
from station.operator.console.port import SerialPort

MAX_LINE_CHARS = 200

_CR, _LF, _ESCAPE = 0x0D, 0x0A, 0x1B
_BACKSPACES = (0x08, 0x7F)
_CTRL_C, _CTRL_U = 0x03, 0x15
_PRINTABLE = range(0x20, 0x7F)
_PARAMETERS = range(0x20, 0x40)  # ECMA-48 §5.4: within a control sequence, before its final byte
_RUB_OUT = "\b \b"


class Editor:
    """Turns keys into lines. A line is exactly what its echo shows.

    Line noise and the escape sequences of arrow keys are dropped.
    """

    def __init__(self) -> None:
        self._line = ""
        self._previous = 0
        self._in_sequence = False

    def press(self, key: int) -> tuple[str, str | None]:
        """Return the echo, and the line if this key ends it. The caller refuses an overlong one."""
        previous, self._previous = self._previous, key
        if self._in_sequence or (previous == _ESCAPE and key in b"[O"):
            self._in_sequence = previous == _ESCAPE or key in _PARAMETERS
            if key in _PRINTABLE:
                return "", None
        if key in (_CR, _CTRL_C) or (key == _LF and previous != _CR):
            line, self._line = self._line, ""
            return ("^C\n", "") if key == _CTRL_C else ("\n", line)
        if key == _CTRL_U:
            return self._erase(len(self._line)), None
        if len(self._line) > MAX_LINE_CHARS:  # keys have been lost, so it cannot be edited
            return "", None
        if key in _BACKSPACES:
            return self._erase(min(1, len(self._line))), None
        echo = chr(key) if key in _PRINTABLE else ""
        self._line += echo
        return echo, None

    def _erase(self, count: int) -> str:
        self._line = self._line[: len(self._line) - count]
        return _RUB_OUT * count


class Terminal:
    def __init__(self, port: SerialPort) -> None:
        self.write = port.write
        self._port = port
        self._editor = Editor()
        self._keys: deque[int] = deque()

    async def read_line(self, prompt: str, *, secret: bool = False) -> str:
        await self.write(prompt)
        line = None
        while line is None:
            if not self._keys:
                self._keys.extend(await self._port.read())
            echoes = []
            while self._keys and line is None:
                echo, line = self._editor.press(self._keys.popleft())
                if not secret or line is not None:
                    echoes.append(echo)
            await self.write("".join(echoes))
        if len(line) > MAX_LINE_CHARS:
            raise InputError(f"a line has at most {MAX_LINE_CHARS} characters")
        return line

    async def key_within(self, seconds: float) -> bool:
        """Whether a key is pressed. The LF or NUL that some terminals send after CR is ignored."""
        try:
            async with asyncio.timeout(seconds):
                while not bytes(self._keys).removeprefix(b"\n").strip(b"\0"):
                    self._keys = deque([*self._keys][:1])
                    self._keys.extend(await self._port.read())
        except TimeoutError:
            return False
        finally:
            self._keys.clear()
        return True
