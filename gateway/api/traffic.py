"""The routes for traffic."""

from fastapi import APIRouter

from gateway.control.client import CoreClient


def routes(core: CoreClient) -> APIRouter:
    return APIRouter(prefix="/api/v1")
