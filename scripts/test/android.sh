# All that can be proved of the Android library without an NDK or a phone.
source scripts/cross.sh
source scripts/android.sh
need_commands unzip:unzip readelf:binutils
need_arm64_emulator

ktlint 'android/**/*.kt' 'android/*.kts' 'example-apps/android/**/*.kt' 'example-apps/android/*.kts' '!**/build/**'
generate_bindings

# Maven mostly waits for speech in real time, which leaves a processor for cargo.
mkdir -p "$ANDROID_BUILD"
{
  cross_clippy aarch64-linux-android
  arm64_test -p talkaround-wire -p talkaround-core -p talkaround-mesh -p talkaround-mcptt -p talkaround-media --lib --tests
} >"$ANDROID_BUILD/cross.log" 2>&1 &
cross=$! status=0
android_maven test "$@" || status=$?
wait $cross || status=$?
cat "$ANDROID_BUILD/cross.log"
[ $status -eq 0 ] || fail "a check failed above"

say "the packaging checks pass the JNA that ships, and refuse what would crash with 16 KB pages"
jna=$(sed -n 's/.*net.java.dev.jna:jna:\(.*\)@aar.*/\1/p' android/build.gradle.kts)
grep -q "<jna.version>$jna<" android/pom.xml || fail "android/pom.xml must test the JNA that Gradle ships, $jna"
check_jna_version "$jna"
check_page_alignment "$ANDROID_BUILD/maven/references/jna.aar"
small=$ANDROID_BUILD/small-pages
mkdir -p "$small/jni/x86_64"
cc -shared -Wl,-z,max-page-size=4096 -x c /dev/null -o "$small/jni/x86_64/libsmall.so"
jar --create --file "$small.aar" -C "$small" jni
[[ $(check_page_alignment "$small.aar" 2>&1) == *"aligned to 4096"* ]] || fail "a library with 4 KB pages passed"
[[ $(check_jna_version 5.16.0 2>&1) == *crashes* ]] || fail "JNA 5.16.0 passed"
