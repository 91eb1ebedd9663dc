"""A pymodbus server with empty tables, on the loopback port given."""
import sys

from pymodbus.datastore import ModbusServerContext, ModbusSlaveContext
from pymodbus.server import StartTcpServer

tables = ModbusServerContext(slaves=ModbusSlaveContext(zero_mode=True), single=True)
StartTcpServer(context=tables, address=("127.0.0.1", int(sys.argv[1])), allow_reuse_address=True)
