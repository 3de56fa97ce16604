"""Whoever is at the other end of the port, as lines and keys."""

import asyncio
from collections import deque

from station.console.editor import MAX_LINE_CHARS, Editor
from station.console.port import Port
from station.errors import InputError


class Terminal:
    def __init__(self, port: Port) -> None:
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
        """Whether a key is pressed. The LF or NUL that some terminals send after CR is none."""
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
