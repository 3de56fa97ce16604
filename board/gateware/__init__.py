"""The FPGA radio, in Amaranth. `core.Core` joins the blocks; `python -m board.gateware` builds."""
