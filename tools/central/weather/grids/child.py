"""The child process that reads one grid file.

Its arguments are `PATH KIND ARRIVED_S`, and it writes the layer images to standard output.
"""

import os
import resource
import sys
from pathlib import Path

MAX_MEMORY_BYTES = 3 << 30


def main() -> int:
    # Before the libraries load: one thread each, and nothing fetched.
    os.environ.update(OPENBLAS_NUM_THREADS="1", PROJ_NETWORK="OFF", GDAL_PAM_ENABLED="NO")
    os.environ.update(GDAL_CACHEMAX="16", GRIB_CACHEMAX="16")  # in MiB; each plane is read once
    hard = resource.getrlimit(resource.RLIMIT_DATA)[1]
    if hard == resource.RLIM_INFINITY or hard > MAX_MEMORY_BYTES:
        resource.setrlimit(resource.RLIMIT_DATA, (MAX_MEMORY_BYTES, MAX_MEMORY_BYTES))

    import msgspec

    from station.common.errors import InputError
    from tools.central.weather.grids.layer_images import REFUSED
    from tools.central.weather.kinds import ProductKind
    from tools.central.weather.report import BadReportError
    from tools.extras import needing

    path, kind, arrived_s = sys.argv[1:]
    try:
        with needing("central", "a grid"):
            from tools.central.weather.grids.convert import images_of

            images = images_of(Path(path), ProductKind(kind), int(arrived_s))
    except (BadReportError, InputError) as error:
        cause = str(error)
    except MemoryError:
        cause = f"needs over {MAX_MEMORY_BYTES >> 30} GiB to read"
    except (OSError, RuntimeError, ValueError) as error:
        cause = f"is damaged or cut off: {error.__cause__ or error}"
    else:
        sys.stdout.buffer.write(msgspec.msgpack.encode(images))
        return 0
    sys.stdout.buffer.write(cause.encode(errors="replace"))
    return REFUSED


if __name__ == "__main__":
    status = main()
    sys.stdout.flush()
    os._exit(status)  # unloading the libraries would only take time
