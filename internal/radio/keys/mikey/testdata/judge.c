/* judge runs wolfSSL's SAKKE and ECCSI for the tests, as a program of its own.
 *
 *   judge OPERATION REPEATS ARGUMENT...
 *
 * Arguments are hexadecimal. It prints its result likewise, and then the nanoseconds of one repeat. */
#include <wolfssl/options.h>
#include <wolfssl/wolfcrypt/eccsi.h>
#include <wolfssl/wolfcrypt/sakke.h>

#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>

#define MUST(call) do { if ((call) != 0) { fprintf(stderr, "failed: %s\n", #call); exit(1); } } while (0)
#define REPEAT for (began = now(), i = 0; i < repeats; i++)

enum { POINT = 257, SECRET = 16, HASH = WC_HASH_TYPE_SHA256 };

static long long now(void) {
	struct timespec t;
	clock_gettime(CLOCK_MONOTONIC, &t);
	return t.tv_sec * 1000000000LL + t.tv_nsec;
}

int main(int argc, char **argv) {
	static byte in[5][2048], out[2048];
	word32 size[5] = {0}, outSize = sizeof out;
	const char *operation = argv[1];
	int repeats = atoi(argv[2]), valid = 1, i;
	long long began = 0;
	for (i = 3; i < argc; i++)
		for (word32 *n = &size[i - 3]; argv[i][2 * *n]; ++*n)
			sscanf(argv[i] + 2 * *n, "%2hhx", &in[i - 3][*n]);

	static SakkeKey sakke;
	static EccsiKey eccsi;
	static WC_RNG rng;
	static mp_int ssk;
	ecc_point *point = wc_ecc_new_point();
	byte hs[32], hsSize = sizeof hs;
	MUST(wc_InitRng(&rng));
	MUST(wc_InitSakkeKey_ex(&sakke, 128, ECC_SAKKE_1, NULL, INVALID_DEVID));
	MUST(wc_InitEccsiKey(&eccsi, NULL, INVALID_DEVID));
	MUST(mp_init(&ssk));

	if (!strcmp(operation, "encapsulate")) { /* Z, UID, secret */
		MUST(wc_ImportSakkePublicKey(&sakke, in[0], size[0], 1));
		MUST(wc_SetSakkeIdentity(&sakke, in[1], size[1]));
		REPEAT {
			word16 pointSize = POINT;
			memcpy(out + POINT, in[2], SECRET);
			MUST(wc_MakeSakkeEncapsulatedSSV(&sakke, HASH, out + POINT, SECRET, out, &pointSize));
		}
		outSize = POINT + SECRET;
	} else if (!strcmp(operation, "open")) { /* Z, UID, RSK, encapsulated */
		MUST(wc_ImportSakkePublicKey(&sakke, in[0], size[0], 1));
		MUST(wc_SetSakkeIdentity(&sakke, in[1], size[1]));
		MUST(wc_DecodeSakkeRsk(&sakke, in[2], size[2], point));
		MUST(wc_SetSakkeRsk(&sakke, point, NULL, 0));
		REPEAT {
			memcpy(out, in[3] + POINT, SECRET);
			MUST(wc_DeriveSakkeSSV(&sakke, HASH, out, SECRET, in[3], POINT));
		}
		outSize = SECRET;
	} else if (!strcmp(operation, "check")) { /* Z, UID, RSK */
		MUST(wc_ImportSakkePublicKey(&sakke, in[0], size[0], 1));
		MUST(wc_DecodeSakkeRsk(&sakke, in[2], size[2], point));
		REPEAT MUST(wc_ValidateSakkeRsk(&sakke, in[1], size[1], point, &valid));
		out[0] = valid, outSize = 1;
	} else if (!strcmp(operation, "issue")) { /* z, UID */
		MUST(wc_ImportSakkePrivateKey(&sakke, in[0], size[0]));
		REPEAT MUST(wc_MakeSakkeRsk(&sakke, in[1], size[1], point));
		outSize = POINT;
		MUST(wc_EncodeSakkeRsk(&sakke, point, out, &outSize, 0));
	} else if (!strcmp(operation, "sign")) { /* KPAK, UID, SSK, PVT, message */
		MUST(wc_ImportEccsiPublicKey(&eccsi, in[0], size[0], 1));
		MUST(wc_DecodeEccsiSsk(&eccsi, in[2], size[2], &ssk));
		MUST(wc_DecodeEccsiPvt(&eccsi, in[3], size[3], point));
		MUST(wc_ValidateEccsiPair(&eccsi, HASH, in[1], size[1], &ssk, point, &valid));
		MUST(!valid);
		MUST(wc_SetEccsiPair(&eccsi, &ssk, point));
		MUST(wc_HashEccsiId(&eccsi, HASH, in[1], size[1], point, hs, &hsSize));
		MUST(wc_SetEccsiHash(&eccsi, hs, hsSize));
		REPEAT MUST(wc_SignEccsiHash(&eccsi, &rng, HASH, in[4], size[4], out, &outSize));
	} else { /* verify: KPAK, UID, message, signature */
		MUST(wc_ImportEccsiPublicKey(&eccsi, in[0], size[0], 1));
		REPEAT {
			MUST(wc_DecodeEccsiPvtFromSig(&eccsi, in[3], size[3], point));
			MUST(wc_HashEccsiId(&eccsi, HASH, in[1], size[1], point, hs, &hsSize));
			MUST(wc_SetEccsiHash(&eccsi, hs, hsSize));
			MUST(wc_VerifyEccsiHash(&eccsi, HASH, in[2], size[2], in[3], size[3], &valid));
		}
		out[0] = valid, outSize = 1;
	}
	long long each = (now() - began) / repeats;
	for (word32 n = 0; n < outSize; n++)
		printf("%02x", out[n]);
	printf(" %lld\n", each);
	return 0;
}
