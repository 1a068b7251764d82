"""JSON routes for receipts, and for the public key that verifies them."""

from marshmallow import Schema, fields

from ..core.db.transactions import read_transaction
from ..web.api import api_blueprint, operation
from . import lookup, receipts, signatures

blueprint = api_blueprint("proof_api")


class ReceiptSchema(Schema):
    receipt = fields.Dict(required=True, metadata={"description": "JSON-LD."})
    jws = fields.String(required=True, metadata={"description": "The same, signed."})


class KeySetSchema(Schema):
    keys = fields.List(fields.Dict(fields.String(), fields.String()), required=True)


@operation(blueprint, "GET", "/receipts/<id>", returns=ReceiptSchema, errors=(404, 409))
def get_receipt(id: str) -> object:
    """Get the receipt of one of the caller's records, or with `gdpr:dpo:read` of anyone's."""
    with read_transaction() as store:
        receipt = receipts.receipt(store, lookup.for_caller(store, id)[0])
        return {"receipt": receipt, "jws": signatures.sign(store, receipts.KIND, receipt)}


@operation(blueprint, "GET", "/jwks.json", returns=KeySetSchema)
def get_public_keys() -> object:
    """Get the public key of receipts and checkpoints."""
    with read_transaction() as store:
        return {"keys": [signatures.public_key(store)]}
