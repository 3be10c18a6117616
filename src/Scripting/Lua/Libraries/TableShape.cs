namespace Threaded.Scripting.Lua.Libraries;

/// <summary>What a serialiser needs to choose between an array and a map. The largest index is -1 if any key is not a positive integer.</summary>
internal readonly record struct TableShape(int Count, double LargestIndex)
{
    public static TableShape Of(LuaTable table)
    {
        int count = 0;
        double largest = 0;
        for (int cursor = 0; table.Next(ref cursor, out LuaValue key, out _); count++)
        {
            largest = largest >= 0 && key.Number >= 1 && double.IsInteger(key.Number) ? Math.Max(largest, key.Number) : -1;
        }
        return new TableShape(count, largest);
    }
}
