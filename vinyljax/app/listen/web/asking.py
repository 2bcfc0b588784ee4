"""From a request to the function that answers it, and from its result or refusal to a response."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
from pydantic import BaseModel, ConfigDict, ValidationError
from starlette.concurrency import run_in_threadpool
from starlette.exceptions import HTTPException
from starlette.requests import Request
from starlette.responses import HTMLResponse, JSONResponse, PlainTextResponse, Response
from starlette.routing import Route

from vinyljax.app.report.style import displayable
from vinyljax.app.report.templates import render

__all__ = ["Query", "bytes_of", "page", "refuse", "route"]

_ASSETS = Path(__file__).parents[1] / "assets"


class Query(BaseModel):
    model_config = ConfigDict(extra="forbid", allow_inf_nan=False)


def page(template: str, status: int = 200, **values: object) -> Response:
    return HTMLResponse("".join(render(template, _ASSETS, **values)), status)


def bytes_of(values: np.ndarray, **headers: str) -> Response:
    return Response(values.tobytes(), headers=headers, media_type="application/octet-stream")


def route(path: str, method: str, shape: type, answer: Callable[[int, Any], Any]) -> Route:
    """`answer` is given the number in the path, and a `Query` of this `shape` or else the bytes."""

    def respond(number: int, asked: object) -> Response:
        result = answer(number, asked)
        return result if isinstance(result, Response) else JSONResponse(result)

    async def endpoint(request: Request) -> Response:
        if not issubclass(shape, Query):
            asked: object = await request.body()
        elif method == "POST":
            asked = shape.model_validate_json(await request.body() or b"{}")
        else:
            asked = shape.model_validate(dict(request.query_params))
        return await run_in_threadpool(respond, request.path_params.get("number", 0), asked)

    return Route(path, endpoint, methods=[method])


def refuse(request: Request, error: Exception) -> Response:
    """A script gets the cause alone, and a person a page with the way back."""
    cause, status = str(error), 500 if isinstance(error, OSError) else 422
    if isinstance(error, ValidationError):
        fault = error.errors()[0]
        cause, status = f"{'.'.join(map(str, fault['loc'])) or 'the request'}: {fault['msg']}", 400
    elif isinstance(error, HTTPException):
        cause, status = f"{error.detail}.", error.status_code
    if "text/html" in request.headers.get("accept", ""):
        return page("error.html", status, cause=cause, home=f"{request.scope['root_path']}/")
    return PlainTextResponse(displayable(cause), status)
