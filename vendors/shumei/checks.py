"""The checks that Shumei offers. The two versions name them differently, and the odd spellings are Shumei's."""

from collections.abc import Iterator, Mapping
from typing import Any

from django.utils.translation import gettext as _

STANDARD = "STANDARD"
STANDARD_SETS = {
    ("v3", "img_type"): "POLITICS_VIOLENCE_PORN_AD",
    ("v3", "audio_type"): "POLITICAL_PORN_AD_MOAN_ABUSE",
    ("v4", "img_type"): "POLITY_EROTIC_VIOLENT_QRCODE_ADVERT",
    ("v4", "audio_type"): "POLITY_EROTIC_ADVERT_MOAN_DIRTY",
}
IMAGE_BUSINESS = """
    3CPRODUCTSLOGO ACCESSORIESLOGO AGE APPARELLOGO ARTHROPOD BEAUTY BIRDS BODY BUILDING CATE CITYVIEW COELENTERATE
    CONSTELLATION COSMETICSLOGO CRUSTACEAN DAILYSUPPLIES DRESS DRUGS ELECTRONIC ENTERTAINMENTAPPSLOGO FACEDETECTION
    FAKEFACE FASHION FISH FITNESS FOOD FOODLOGO FURNITURE GENDER HOMEAPPLICATION KEEPSAKE KITCHENWARE LIVEPICTURE
    LOWCONTNET LOWVISION MAKEUP MAMMAL MEDICALIMAGE MOLLUSKS MUSIC NEWSAPPSLOGO OFFICESUPPLIES PAINTING
    PHOTOMATERIALLOGO PICTUREFORM PICTURESTRUCT PLANT POSTURE PUBLICFIGURE RACE REPTILE RETOUCHAPPSLOGO SCENERY
    SCREENSHOT SETTING SHOPPINGAPPSLOGO SOCIALAPPSLOGO SPORTEQUIPMENT SPORTS SPORTSLOGO TABLEWARE TAINTEDSTAR TOY
    VEHICLE
"""
OFFERED = {
    "v3": {
        # DEFAULT is in three of its samples, and not in its table.
        "img_type": "POLITICS PERSON VIOLENCE PORN AD OCR PORTRAIT BUSINESSRISK DEFAULT",
        "audio_type": "POLITICAL PORN AD MOAN SING ANTHEN ABUSE LANGUAGE AUDIOPOLITICAL NONE",
        "img_business_type": IMAGE_BUSINESS,
        "audio_business_type": "SING LANGUAGE MINOR GENDER TIMBRE APPNAME",
    },
    "v4": {
        "img_type": "POLITY EROTIC VIOLENT QRCODE ADVERT IMGTEXTRISK",
        "audio_type": "POLITY EROTIC ADVERT BAN VIOLENT DIRTY ADLAW MOAN AUDIOPOLITICAL ANTHEN BANEDAUDIO NONE",
        "img_business_type": IMAGE_BUSINESS
        + "AUTOTRADEAPPSLOGO DANCE DEFORMITY EXTREMEWEATHER FACECOMPARE LICENCEPLATE LOTTERY TEMPERAMENT",
        "audio_business_type": "SING LANGUAGE TIMBRE GENDER MINOR VOICE AUDIOSCENE AGE APPNAME",
    },
}
NEED_GENDER = {"v3": {"TIMBRE"}, "v4": {"SING", "LANGUAGE", "TIMBRE"}}


def chosen(options: Mapping[str, Any], name: str) -> list[str]:
    text = options[name].upper().replace(STANDARD, STANDARD_SETS.get((options["api_version"], name), STANDARD))
    return list(dict.fromkeys(text.replace("_", " ").replace(",", " ").split()))


def errors(options: Mapping[str, Any]) -> Iterator[tuple[str, str]]:
    version = options["api_version"]
    for name, offered in OFFERED[version].items():
        if unknown := [check for check in chosen(options, name) if check not in offered.split()]:
            values = {"version": version, "unknown": ", ".join(unknown), "offered": ", ".join(offered.split())}
            yield name, _("Shumei %(version)s has no %(unknown)s. It offers: %(offered)s.") % values
    for first, second in (("img_type", "img_business_type"), ("audio_type", "audio_business_type")):
        if not chosen(options, first) + chosen(options, second):
            yield first, _("Give %(first)s or %(second)s.") % {"first": first, "second": second}
    audio = chosen(options, "audio_type")
    if "NONE" in audio and len(audio) > 1:
        yield "audio_type", _("NONE cannot be combined with other checks.")
    business = set(chosen(options, "audio_business_type"))
    needing_gender = business & NEED_GENDER[version]
    if needing_gender and "GENDER" not in business:
        yield "audio_business_type", _("%(names)s needs GENDER too.") % {"names": ", ".join(sorted(needing_gender))}
