"""Sort Tencent's error codes, as its SDK lists them, by whether trying again can help."""

from vendors.control import Blame
from vendors.explanations import Explanation

_BAD_KEYS = Explanation("Tencent does not accept the SecretId and SecretKey."), Blame.ACCOUNT
_NOT_PERMITTED = Explanation("The key has no permission for this call."), Blame.ACCOUNT
_SUSPENDED = Explanation("The live service is suspended, or not turned on for this account."), Blame.ACCOUNT
_TOO_FAST = Explanation("Tencent is getting too many requests."), Blame.PASSING
_THEIR_FAULT = Explanation("Tencent had a fault of its own."), Blame.PASSING
_BAD_REQUEST = Explanation("Tencent rejected a parameter."), Blame.REQUEST
_NO_DOMAIN = Explanation("Tencent does not know this push domain, or has stopped it."), Blame.REQUEST
_NO_ROLE = (
    Explanation("The live service may not write to COS yet. Grant it the role in Tencent's console."),
    Blame.REQUEST,
)
UNKNOWN = Explanation("Tencent refused.")


def _all(names: str, meaning: tuple[Explanation, Blame]) -> dict[str, tuple[Explanation, Blame]]:
    return dict.fromkeys(names.split(), meaning)


# By the part after the dot, else the part before it: one cause comes under several prefixes.
FAILURES: dict[str, tuple[Explanation, Blame]] = {
    "SignatureExpire": (
        Explanation("Tencent says that the request has expired. Check this server's clock."),
        Blame.ACCOUNT,
    ),
    "AuthFailure": _BAD_KEYS,
    **_all("UnauthorizedOperation AuthError NoProjectPermission NotPermmitOperat", _NOT_PERMITTED),
    **_all("ForbidService FreezeService StopService UserDisableService UserNotExist UserNotFount", _SUSPENDED),
    **_all("InvalidUser OutOfService JiFeiNoEnoughFund NoRealNameAuth NotAllowUseLVB NotLVBCodeMode", _SUSPENDED),
    "CosBucketNotExist": (Explanation("There is no such COS bucket in that region."), Blame.REQUEST),
    **_all("CosBucketNotPermission CosRoleNotExists", _NO_ROLE),
    "ConfOutLimit": (Explanation("The account has as many templates as Tencent allows. Delete one."), Blame.REQUEST),
    "RuleOutLimit": (Explanation("The account has as many rules as Tencent allows. Delete one."), Blame.REQUEST),
    "RuleAlreadyExist": (Explanation("The domain has such a rule already."), Blame.REQUEST),
    **_all("DomainNotExist DomainNotExists DomainNoRecord PushDomainNoRecord CloudDomainIsStop", _NO_DOMAIN),
    **_all("InvalidParameter InvalidParameterValue MissingParameter UnknownParameter InvalidParam", _BAD_REQUEST),
    **_all("ConfInUsed ConfNotFound ConfigNotExist RuleInUsing RuleNotFound NotFound InvalidInput", _BAD_REQUEST),
    **_all("InvalidRequest ArgsNotMatch ChineseCharacterDetected DomainFormatError DomainTooLong", _BAD_REQUEST),
    **_all("RateLimitExceeded RequestLimitExceeded", _TOO_FAST),
    **_all("InternalError ServiceUnavailable CallOtherSvrFailed CallOtherSvrError NetworkError", _THEIR_FAULT),
    **_all("DatabaseNotAccessible RelateServerNotAccessible GetDataFailed ResourceNotEnough", _THEIR_FAULT),
}
NOT_ON_AIR = ("StreamNotExist", "HasNotLivingStream")


def meaning(code: str, unknown: Blame) -> tuple[Explanation, Blame, bool]:
    """Our words for it, whose fault it is, and whether Tencent may have acted all the same."""
    prefix, _, cause = code.partition(".")
    known = FAILURES.get(cause) or FAILURES.get(prefix)
    explanation, blame = known or (UNKNOWN, unknown)
    may_have_acted = known is None or known == _THEIR_FAULT
    return explanation, blame, may_have_acted
