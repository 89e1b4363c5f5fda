//! Loading into a Java virtual machine, by `System.loadLibrary`.

use std::ffi::c_void;

use jni::JavaVM;
use jni::sys::{self, JNI_VERSION_1_6, jint};

/// # Safety
///
/// `vm` must be the virtual machine that is loading this library.
#[expect(unsafe_code, reason = "the virtual machine calls it by name, with a raw pointer")]
#[unsafe(no_mangle)]
unsafe extern "system" fn JNI_OnLoad(vm: *mut sys::JavaVM, _: *mut c_void) -> jint {
    // SAFETY: the caller's promise. `jni` keeps it for `JavaVM::singleton`.
    unsafe { JavaVM::from_raw(vm) };
    #[cfg(target_os = "android")]
    log_to_logcat();
    JNI_VERSION_1_6
}

/// With no subscriber, `tracing` passes its events to `log`. Other crates' are left out, since
/// only ours promise to hold neither keys nor speech.
#[cfg(target_os = "android")]
fn log_to_logcat() {
    let ours = android_logger::FilterBuilder::new().parse("talkaround=info").build();
    let config = android_logger::Config::default().with_tag("Talkaround").with_filter(ours);
    android_logger::init_once(config.with_max_level(log::LevelFilter::Info));
}

/// Until the thread ends. Otherwise JNA makes and discards a Java thread for every callback.
pub(crate) fn attach_this_thread() {
    let Ok(vm) = JavaVM::singleton() else { return };
    if let Err(error) = vm.attach_current_thread(|_| Ok::<_, jni::errors::Error>(())) {
        tracing::warn!(%error, "cannot attach a callback thread, so callbacks will be slow");
    }
}
