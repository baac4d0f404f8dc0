"""Serves an emulator over Modbus TCP on loopback, or over RTU, from a thread of its own."""

import asyncio
import logging
import threading
from collections.abc import Callable, Coroutine
from typing import Any, Self, TypeVar, cast

from pymodbus.constants import ExcCodes
from pymodbus.exceptions import NoSuchIdException
from pymodbus.server import ModbusSerialServer, ModbusTcpServer
from pymodbus.simulator import DataType, SimData, SimDevice

from grid_model.errors import UserError
from grid_testbed.inverter.emulator import Emulator, Silence

HOST = "127.0.0.1"
UNIT = 1

Result = TypeVar("Result")


class InverterServer:
    """Listens from when it is built until ``close``. Port 0 takes any free one."""

    def __init__(self, emulator: Emulator, port: int = 0, serial_port: str | None = None) -> None:
        logging.getLogger("pymodbus").setLevel(logging.CRITICAL)
        self._emulator = emulator
        self._loop = asyncio.new_event_loop()
        self._thread = threading.Thread(target=self._loop.run_forever, name="inverter", daemon=True)
        self._thread.start()
        self.port = port
        try:
            self._server = self._await(self._listen(serial_port))
        except (RuntimeError, OSError) as error:
            self._stop_loop()
            place = serial_port or f"{HOST}:{port}"
            raise UserError(f"{place}: cannot listen there; choose a free port") from error

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def call(self, action: Callable[[Emulator], Result]) -> Result:
        """Look at the emulator, or switch a fault, on the thread that owns it."""

        async def run() -> Result:
            self._emulator.advance()
            return action(self._emulator)

        return self._await(run())

    def close(self) -> None:
        """Stop listening and drop every client."""
        if self._thread.is_alive():
            self._await(self._server.shutdown())  # type: ignore[no-untyped-call]
            self._stop_loop()

    async def _listen(self, serial_port: str | None) -> ModbusTcpServer | ModbusSerialServer:
        image = self._emulator.image
        registers = SimData(image.base, values=list(image.words), datatype=DataType.REGISTERS)
        device = SimDevice(UNIT, registers, action=self._serve)
        server = (
            ModbusTcpServer(device, address=(HOST, self.port), ignore_missing_devices=True)
            if serial_port is None
            else ModbusSerialServer(device, port=serial_port, ignore_missing_devices=True)
        )
        await server.serve_forever(background=True)
        if serial_port is None:
            self.port = cast(asyncio.Server, server.transport).sockets[0].getsockname()[1]
        return server

    async def _serve(
        self,
        function: int,
        first: int,
        address: int,
        count: int,
        registers: list[int],
        values: list[int] | list[bool] | None,
    ) -> ExcCodes | None:
        if function not in (3, 6, 16):
            return ExcCodes.ILLEGAL_FUNCTION
        try:
            if values is not None:
                return None if self._emulator.write(address, values) else ExcCodes.ILLEGAL_ADDRESS
            offset = address - first
            registers[offset : offset + count] = self._emulator.read(address, count)
        except Silence as silence:
            if "restart" in self._emulator.faults and isinstance(self._server, ModbusTcpServer):
                for connection in list(self._server.active_connections.values()):
                    connection.close()
            raise NoSuchIdException("silent") from silence  # which pymodbus leaves unanswered
        return None

    def _await(self, work: Coroutine[Any, Any, Result]) -> Result:
        return asyncio.run_coroutine_threadsafe(work, self._loop).result()

    def _stop_loop(self) -> None:
        self._loop.call_soon_threadsafe(self._loop.stop)
        self._thread.join()
        self._loop.close()
