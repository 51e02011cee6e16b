"""The server process that `launch.py` starts. It listens once a byte arrives on its input, until that input closes."""

import gc
import os
import sys
import threading
import time

from mortality_flows.server.launch import HOST


def serve(port: int, is_full: bool) -> None:
    gc.disable()  # Otherwise start-up spends a second scanning Prefect's imports for garbage.
    import uvicorn
    from prefect.server.api.server import create_app

    app = create_app(ephemeral=not is_full, final=True)
    if is_full:
        from mortality_flows.server.reports import report_route

        app.router.routes.insert(0, report_route())
    server = uvicorn.Server(uvicorn.Config(app, host=HOST, port=port, log_level="error", timeout_graceful_shutdown=2))
    gc.freeze()
    gc.set_threshold(50_000)
    gc.enable()

    def stop_with_parent() -> None:
        os.read(0, 1)
        server.should_exit = True
        time.sleep(15)
        os._exit(1)

    if os.read(0, 1):
        threading.Thread(target=stop_with_parent, daemon=True).start()
        server.run()
    os._exit(0)  # A normal exit spends seconds tearing down modules.


if __name__ == "__main__":
    serve(int(sys.argv[1]), sys.argv[2] == "full")
