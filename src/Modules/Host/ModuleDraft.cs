using System.Globalization;
using System.Runtime.CompilerServices;

namespace Threaded.Modules.Host;

/// <summary>What a module asks for while it loads. None of it is in effect until the registry has accepted all of it.</summary>
/// <param name="configured">The words for settings, by full name, from the config file or MODULE LOADEX.</param>
internal sealed class ModuleDraft(string moduleName, IReadOnlyDictionary<string, IReadOnlyList<string>> configured)
{
    private const int LongestName = 64;

    public Dictionary<Type, DeclaredType> Types { get; } = [];

    public List<Setting> Settings { get; } = [];

    public List<Action<KeyspaceEvent>> KeyspaceHandlers { get; } = [];

    public List<Func<string, string, AuthenticationResult>> Authenticators { get; } = [];

    public List<DeclaredEngine> Engines { get; } = [];

    public static string CheckName(string name, string kind) =>
        name is { Length: > 0 and <= LongestName } && name.All(letter => char.IsAsciiLetterOrDigit(letter) || letter is '-' or '_')
            ? name
            : throw new ModuleLoadException($"the {kind} name '{name}' must be 1 to {LongestName} letters, digits, - or _");

    public Setting<object> AddSetting<T>(string name, T defaultValue, Func<T, bool>? isValid) where T : notnull, IParsable<T>
    {
        string fullName = $"{moduleName}.{CheckName(name, "setting")}".ToLowerInvariant();
        var setting = new Setting<object>(fullName, defaultValue, $"A setting of the module {moduleName}.", (words, _) => Parse(words[0], isValid), Format);
        try
        {
            if (setting.WasConfigured = configured.TryGetValue(fullName, out IReadOnlyList<string>? words)) setting.Assign(words!);
        }
        catch (SettingException failure)
        {
            throw new ModuleLoadException($"{fullName}: {failure.Message}");
        }
        Settings.Add(setting);
        return setting;
    }

    private static T Parse<T>(string word, Func<T, bool>? isValid) where T : IParsable<T>
    {
        try
        {
            T value = typeof(T) == typeof(bool) ? Unsafe.BitCast<bool, T>(Declare.ParseYesNo(word)) : T.Parse(word, CultureInfo.InvariantCulture);
            return isValid?.Invoke(value) == false ? throw new SettingException("the module does not accept this value") : value;
        }
        catch (Exception failure) when (failure is not SettingException)
        {
            throw new SettingException(failure.Message);
        }
    }

    private static string Format(object value) => value is bool isOn ? isOn ? "yes" : "no" : Convert.ToString(value, CultureInfo.InvariantCulture) ?? "";
}
