namespace Threaded.Scripting.Lua.Libraries;

/// <summary>Random numbers come from the generator that POSIX specifies for lrand48, so a seed gives the same series as on Redis.</summary>
internal sealed class MathLibrary
{
    /// <summary>The state of the generator before it is seeded.</summary>
    public const long DefaultSeed = 0x1234ABCD330E;

    private long _random;

    private MathLibrary(long seed) => _random = seed;

    public static LuaTable Create(long seed)
    {
        var library = new LuaTable();
        void Unary(string name, Func<double, double> function) => library.Define(name, call => call.Return(function(call.Number(1))));
        void Binary(string name, Func<double, double, double> function) =>
            library.Define(name, call => call.Return(function(call.Number(1), call.Number(2))));

        Unary("abs", Math.Abs);
        Unary("acos", Math.Acos);
        Unary("asin", Math.Asin);
        Unary("atan", Math.Atan);
        Unary("ceil", Math.Ceiling);
        Unary("cos", Math.Cos);
        Unary("cosh", Math.Cosh);
        Unary("deg", radians => radians / (Math.PI / 180));
        Unary("exp", Math.Exp);
        Unary("floor", Math.Floor);
        Unary("log", Math.Log);
        Unary("log10", Math.Log10);
        Unary("rad", degrees => degrees * (Math.PI / 180));
        Unary("sin", Math.Sin);
        Unary("sinh", Math.Sinh);
        Unary("sqrt", Math.Sqrt);
        Unary("tan", Math.Tan);
        Unary("tanh", Math.Tanh);
        Binary("atan2", Math.Atan2);
        Binary("fmod", (x, y) => x % y);
        Binary("mod", (x, y) => x % y);
        Binary("pow", Math.Pow);
        library.Define("frexp", SplitExponent);
        library.Define("ldexp", call => call.Return(Math.ScaleB(call.Number(1), call.Int32(2))));
        library.Define("max", call => Extreme(call, 1));
        library.Define("min", call => Extreme(call, -1));
        library.Define("modf", SplitFraction);
        library.Set("huge", double.PositiveInfinity);
        library.Set("pi", Math.PI);

        var generator = new MathLibrary(seed);
        library.Define("random", generator.Random);
        library.Define("randomseed", generator.Seed);
        return library;
    }

    private static int Extreme(NativeCall call, int sign)
    {
        double best = call.Number(1);
        for (int position = 2; position <= call.Count; position++)
        {
            double number = call.Number(position);
            if (sign * number > sign * best) best = number;
        }
        return call.Return(best);
    }

    private static int SplitExponent(NativeCall call)
    {
        double number = call.Number(1);
        int exponent = number == 0 || !double.IsFinite(number) ? 0 : Math.ILogB(number) + 1;
        return call.Return(Math.ScaleB(number, -exponent), exponent);
    }

    private static int SplitFraction(NativeCall call)
    {
        double number = call.Number(1), whole = Math.Truncate(number);
        return call.Return(whole, Math.CopySign(double.IsInfinity(number) ? 0 : number - whole, number));
    }

    private int Seed(NativeCall call)
    {
        _random = (long)(uint)call.Int32(1) << 16 | 0x330E;
        return 0;
    }

    private int Random(NativeCall call)
    {
        _random = (_random * 0x5DEECE66D + 0xB) & 0xFFFF_FFFF_FFFF;
        double fraction = (double)((_random >> 17) % int.MaxValue) / int.MaxValue;
        if (call.Count == 0) return call.Return(fraction);
        if (call.Count > 2) throw call.Error("wrong number of arguments");
        int low = call.Count == 2 ? call.Int32(1) : 1, high = call.Int32(call.Count);
        if (low > high) throw call.ArgumentError(call.Count, "interval is empty");
        return call.Return(Math.Floor(fraction * (high - low + 1.0)) + low);
    }
}
