"""Shumei's codes in words: its own Chinese, and our English."""

from vendors.events import Term
from vendors.vocabulary import Kind

_BOTH: dict[int | None, Term] = {
    100: ("涉政", "Political"),
    200: ("色情", "Pornography"),
    300: ("广告", "Advert"),
    700: ("黑名单", "Blocklist"),
    900: ("自定义", "Custom"),
}
RISK_TYPES: dict[Kind, dict[int | None, Term]] = {
    Kind.SCREENSHOT: _BOTH
    | {
        210: ("性感", "Suggestive"),
        310: ("二维码", "QR code"),
        320: ("水印", "Watermark"),
        400: ("暴恐", "Terror"),
        500: ("违规", "Rule breach"),
        510: ("不良场景", "Unsuitable scene"),
        520: ("未成年人", "Minor"),
        530: ("人脸", "Face"),
        531: ("人像", "Person"),
        532: ("伪造人脸", "Faked face"),
        533: ("颜值", "Looks"),
        535: ("公众人物", "Public figure"),
        540: ("物品", "Object"),
        541: ("动物", "Animal"),
        542: ("植物", "Plant"),
        550: ("场景", "Scene"),
        560: ("行业违规", "Industry rule breach"),
        570: ("画面属性", "Picture quality"),
        710: ("白名单", "Allowlist"),
        800: ("高危账号", "High-risk account"),
    },
    Kind.AUDIO: _BOTH
    | {
        120: ("国歌", "National anthem"),
        210: ("辱骂", "Insults"),
        250: ("娇喘", "Moaning"),
        260: ("声纹", "Voiceprint"),
        270: ("人声属性", "Kind of voice"),
        280: ("违禁歌曲", "Banned song"),
        520: ("未成年人", "Minor"),
    },
}
# v4's first level, folded. Its lower levels are pinyin, and its description gives them in Chinese.
RISK_LABELS: dict[str, Term] = {
    **dict.fromkeys(("porn", "erotic"), _BOTH[200]),
    **dict.fromkeys(("ad", "ads"), _BOTH[300]),
    **dict.fromkeys(("ban", "prohibit"), ("违禁", "Prohibited")),
    "politics": _BOTH[100],
    "blacklist": _BOTH[700],
    "moan": ("娇喘", "Moaning"),
    "sexy": ("性感", "Suggestive"),
    "adlaw": ("广告法", "Advertising law"),
    "qr": ("二维码", "QR code"),
    "violence": ("暴恐", "Terror"),
    "fraud": ("诈骗", "Fraud"),
    "abuse": ("辱骂", "Insults"),
    "minor": ("未成年人", "Minor"),
    "logo": ("标识", "Logo"),
    "star": ("公众人物", "Public figure"),
    "socialface": ("人脸", "Face"),
    "privacy": ("隐私", "Privacy"),
    "meaningless": ("无意义", "Meaningless"),
}
