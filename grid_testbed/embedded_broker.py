"""Runs the embedded broker as a process: ``python -m grid_testbed.embedded_broker CONFIG``."""

import logging
import sys

from iotcore import IotCoreBroker

if __name__ == "__main__":
    logging.getLogger("rumqttd").setLevel(logging.CRITICAL)  # it logs each packet as an error
    IotCoreBroker(config_path=sys.argv[1]).run_forever()
