import io

from PIL import Image

from moderation.evidence.perceptual_hash import are_alike, fingerprint
from vendors.simulation.scenes import Frame, Scene


def drawn(scene=Scene.PRESENTER, look=1, moment=1):
    return Image.open(io.BytesIO(Frame(scene, look, moment).jpeg()))


def test_compression_scaling_and_a_small_movement_leave_frames_alike():
    rough = io.BytesIO()
    drawn(moment=2).resize((480, 270)).save(rough, "JPEG", quality=30)
    assert are_alike(fingerprint(drawn()), fingerprint(Image.open(rough)))


def test_something_small_appearing_makes_them_differ():
    changed = drawn()
    changed.paste("white", (800, 300, 850, 350))
    for other in (changed, drawn(Scene.KNIFE), drawn(look=2)):
        assert not are_alike(fingerprint(drawn()), fingerprint(other))


def test_flat_frames_of_other_colours_differ_and_no_picture_is_like_nothing():
    red, green = (fingerprint(Image.new("RGB", (64, 64), colour)) for colour in ((200, 0, 0), (0, 100, 0)))
    assert (are_alike(red, green), are_alike(b"", b"")) == (False, False)
