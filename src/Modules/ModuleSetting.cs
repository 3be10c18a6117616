namespace Threaded.Modules;

/// <summary>A module's setting, which config files, CONFIG GET and CONFIG SET know as <c>module.name</c>.</summary>
/// <typeparam name="T">Its type. A <see cref="bool"/> is spelled <c>yes</c> or <c>no</c>.</typeparam>
public sealed class ModuleSetting<T> where T : notnull
{
    // Boxed, so that a reader never sees half of a large struct.
    private readonly Setting<object> _setting;

    internal ModuleSetting(Setting<object> setting) => _setting = setting;

    /// <summary>The current value. Any thread may read it.</summary>
    public T Value => (T)_setting.Value;
}
