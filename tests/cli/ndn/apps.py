"""Applications on python-ndn. NDN_CLIENT_TRANSPORT says which face they use."""

import asyncio
import csv
import sys
from pathlib import Path

from Cryptodome.PublicKey import ECC
from ndn import app as v1
from ndn import appv2, types
from ndn.client_conf import default_face
from ndn.encoding import Name
from ndn.security import KeychainDigest, NullSigner, Sha256WithEcdsaSigner
from ndn.security.validator.known_key_validator import verify_ecdsa

KEY = ECC.construct(curve="P-256", d=12345)
SIGNER = Sha256WithEcdsaSigner("/producer/KEY/1", KEY.export_key(format="DER"))


def say(*words):
    print(*words, flush=True)


def connect(api):
    return v1.NDNApp(keychain=KeychainDigest()) if api == "v1" else appv2.NDNApp()


def produce(api, prefix, freshness_ms):
    """Each Data holds how many Interests have come so far."""
    app, count = connect(api), 0

    def signed(name, make):
        nonlocal count
        count += 1
        return make(name, b"%d" % count, signer=SIGNER, freshness_period=int(freshness_ms))

    async def register():
        if api == "v1":
            say(await app.register(prefix, lambda name, *_: signed(name, app.put_data)))
        else:
            app.attach_handler(prefix, lambda name, _, put, __: put(signed(name, app.make_data)))
            say(await app.register(prefix))

    app.run_forever(register())


def consume(api, name, *flags):
    """Prints the content if its signature is the producer's."""
    app, options = connect(api), {"must_be_fresh": "fresh" in flags, "lifetime": 50_000}

    async def is_valid(_name, signature):
        return verify_ecdsa(KEY.public_key(), signature)

    async def verdict(name, signature, _context):
        return types.ValidResult["PASS" if await is_valid(name, signature) else "FAIL"]

    async def fetch():
        try:
            if api == "v1":
                _, _, content = await app.express_interest(name, validator=is_valid, **options)
            else:
                _, content, _ = await app.express(name, verdict, **options)
            say(bytes(content).decode())
        except types.InterestNack as nack:
            say("nack", nack.reason)
        finally:
            app.shutdown()

    app.run_forever(fetch())


def replay(requests, warmup_s, producers_face):
    """Sends each row of a CSV file, which has a time, a face and a name, and answers them too."""
    rows = list(csv.reader(Path(requests).read_text().splitlines()))

    async def run():
        loop, faces = asyncio.get_running_loop(), {producers_face, *(row[1] for row in rows)}
        apps = {face: appv2.NDNApp(face=default_face(face)) for face in faces}
        for app in apps.values():
            started = asyncio.Event()
            app.task = loop.create_task(app.main_loop(set_event(started)))
            await started.wait()
        producer = apps[producers_face]

        def answer(name, _parameters, put, _context):
            put(producer.make_data(name, b"x", NullSigner(), freshness_period=3_600_000))

        producer.attach_handler("/zipf", answer)
        assert await producer.register("/zipf")
        start, answers = loop.time(), []
        loop.call_at(start + float(warmup_s), say, "warm")
        for time, face, name in rows:
            await asyncio.sleep(start + float(time) - loop.time())
            asked = apps[face].express(Name.from_str(name), appv2.pass_all)
            answers.append(asyncio.ensure_future(asked))
        say(len(await asyncio.gather(*answers)))

    async def set_event(event):
        event.set()

    asyncio.run(run())


if __name__ == "__main__":
    {"produce": produce, "consume": consume, "replay": replay}[sys.argv[1]](*sys.argv[2:])
