"""`wiretag serve`."""

from typing import Annotated

from typer import Option


def serve(
    port: Annotated[
        int, Option(min=0, max=65_535, metavar="N", help="The port; 0 takes any that is free.")
    ] = 0,
    no_browser: Annotated[
        bool, Option("--no-browser", help="Print the address without opening it.")
    ] = False,
) -> None:
    """Open wiretag as an app in your browser, on this computer alone."""
    import threading
    import webbrowser

    from wiretag.app.server import listening

    with listening(port) as (server, address):
        print(f"wiretag is open at {address}")
        print("Keep this window open while you work. To stop, press Ctrl+C here.")
        print("Download your results first: the app keeps nothing once it stops.", flush=True)
        if not no_browser:
            # Some systems wait for the browser to close.
            threading.Thread(target=webbrowser.open, args=[address], daemon=True).start()
        server.run()
