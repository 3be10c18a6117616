using System.Globalization;
using System.Text.Json;
using Threaded.Protocol;

namespace Threaded.Configuration;

/// <summary>Declares settings of the usual types, with Redis's syntax and error texts. Construct a <see cref="Setting{T}"/> for any other.</summary>
internal static class Declare
{
    public static Setting<bool> YesNo(string name, bool defaultValue, string summary, SettingTraits traits = default, string? alias = null) =>
        new(name, defaultValue, summary, (words, _) => ParseYesNo(words[0]), value => value ? "yes" : "no", traits, alias);

    public static Setting<int> Integer(string name, int defaultValue, int min, int max, string summary, SettingTraits traits = default, string? alias = null) =>
        new(name, defaultValue, summary, (words, _) => (int)InRange(ParseInteger(words[0]), min, max), value => Format(value), traits, alias);

    public static Setting<long> Long(string name, long defaultValue, long min, long max, string summary, SettingTraits traits = default, string? alias = null) =>
        new(name, defaultValue, summary, (words, _) => InRange(ParseInteger(words[0]), min, max), Format, traits, alias);

    /// <summary>A size, with an optional unit: k, m and g count in thousands, kb, mb and gb in 1,024s.</summary>
    public static Setting<long> Bytes(string name, long defaultValue, long min, long max, string summary, SettingTraits traits = default, string? alias = null) =>
        new(name, defaultValue, summary, (words, _) => InRange(ParseBytes(words[0]), min, max), Format, traits, alias);

    /// <param name="check">Throws a <see cref="SettingException"/> to refuse a value.</param>
    public static Setting<string> Text(string name, string defaultValue, string summary, SettingTraits traits = default, string? alias = null, Action<string>? check = null) =>
        new(name, defaultValue, summary, (words, _) => { check?.Invoke(words[0]); return words[0]; }, value => value, traits, alias);

    /// <summary>One of an enum's members, spelled in kebab case: <c>AllkeysLru</c> is <c>allkeys-lru</c>.</summary>
    public static Setting<T> Choice<T>(string name, T defaultValue, string summary, SettingTraits traits = default, string? alias = null) where T : struct, Enum =>
        new(name, defaultValue, summary, (words, _) => ParseChoice<T>(words[0]), NameOf, traits, alias);

    public static string NameOf<T>(T choice) where T : struct, Enum => JsonNamingPolicy.KebabCaseLower.ConvertName(choice.ToString());

    public static T ParseChoice<T>(string word) where T : struct, Enum
    {
        foreach (T choice in Enum.GetValues<T>())
        {
            if (NameOf(choice).Equals(word, StringComparison.OrdinalIgnoreCase)) return choice;
        }
        throw new SettingException($"argument(s) must be one of the following: {string.Join(", ", Enum.GetValues<T>().Select(NameOf))}");
    }

    public static bool ParseYesNo(string word) => word.ToLowerInvariant() switch
    {
        "yes" => true,
        "no" => false,
        _ => throw new SettingException("argument must be 'yes' or 'no'"),
    };

    public static long ParseInteger(string word) =>
        IntegerText.TryParse(ByteText.Encode(word), out long value) ? value : throw new SettingException("argument couldn't be parsed into an integer");

    public static long ParseBytes(string word)
    {
        int digits = word.AsSpan().IndexOfAnyExceptInRange('0', '9') is >= 0 and var end ? end : word.Length;
        long unit = word[digits..].ToLowerInvariant() switch
        {
            "" or "b" => 1,
            "k" => 1_000,
            "m" => 1_000_000,
            "g" => 1_000_000_000,
            "kb" => 1L << 10,
            "mb" => 1L << 20,
            "gb" => 1L << 30,
            _ => 0,
        };
        return unit != 0 && long.TryParse(word.AsSpan(0, digits), CultureInfo.InvariantCulture, out long count) && count <= long.MaxValue / unit
            ? count * unit
            : throw new SettingException("argument must be a memory value");
    }

    public static long InRange(long value, long min, long max) =>
        value >= min && value <= max ? value : throw new SettingException($"argument must be between {min} and {max} inclusive");

    private static string Format(long value) => value.ToString(CultureInfo.InvariantCulture);
}
