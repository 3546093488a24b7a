"""Tencent's codes in words: its own Chinese, and our English."""

from vendors.events import Term

TIANYU: dict[str, Term] = {
    "1": ("色情图片", "Pornographic image"),
    "2": ("性感图片", "Suggestive image"),
    "3": ("OCR 识别恶意", "Malicious text"),
    "4": ("敏感内容", "Sensitive content"),
    "5": ("政治人物", "Political figure"),
    "6": ("暴恐", "Terror"),
    "7": ("违法", "Unlawful"),
    "8": ("血腥", "Gore"),
    "9": ("其他", "Other"),
}
SCORES: dict[str, Term] = {
    "1": TIANYU["1"],
    "2": TIANYU["2"],
    "3": ("涉政图片", "Political image"),
    "4": ("违法图片", "Unlawful image"),
    "5": ("涉恐图片", "Terror image"),
    **dict.fromkeys("6789", TIANYU["9"]),
}
# Labels, sub-labels and abduction risks, in lower case.
NAMES: dict[str, Term] = {
    "20001": ("政治风险", "Political risk"),
    "20002": ("色情风险", "Pornography risk"),
    "20004": ("社会风险", "Social risk"),
    "20006": ("违法风险", "Legal risk"),
    "21000": ("其它风险", "Other risk"),
    "24001": ("暴恐风险", "Terror risk"),
    "confidence": ("疑似黄图", "Suspected pornography"),
    "porn": ("色情", "Porn"),
    "moan": ("娇喘", "Moaning"),
    "sexy": ("性感", "Sexy"),
    "ad": ("广告", "Advert"),
    "polity": ("涉政", "Political"),
    "terror": ("暴恐", "Terror"),
    "illegal": ("违法", "Unlawful"),
    "abuse": ("谩骂", "Insults"),
    "teenager": ("未成年", "Teenager"),
    "language": ("语种", "Language"),
    "custom": ("自定义", "Custom list"),
    "pornhigh": ("高度色情", "Highly explicit"),
    "sexbehavior": ("性行为", "Sex act"),
    "sexybehavior": ("性感行为", "Suggestive act"),
    "womenchest": ("女性胸部", "Woman's chest"),
    "womenprivatepart": ("女性下体", "Woman's genitals"),
    "menprivatepart": ("男性下体", "Man's genitals"),
    "buttocksexposed": ("臀部裸露", "Bare buttocks"),
    "nakedchild": ("儿童裸露", "Naked child"),
    "acgporn": ("动漫色情", "Drawn pornography"),
    "womensexy": ("女性性感", "Suggestive woman"),
    "mensexy": ("男性性感", "Suggestive man"),
    "blood": ("血腥", "Blood"),
    "knife": ("刀具", "Knife"),
    "gamble": ("赌博", "Gambling"),
    "contact": ("联系方式", "Contact details"),
    "qrcode": ("二维码", "QR code"),
    "logo": ("标识", "Logo"),
}


def of(*names: str) -> Term:
    """The names in words, joined by slashes. One that the table lacks is a word already, and stands as it is."""
    found = [NAMES.get(name.lower(), (name, name)) for name in names if name]
    return " / ".join(chinese for chinese, _ in found), " / ".join(english for _, english in found)
